"""Sert et al. (2022): the half-normal under progressive censoring; their data, tables 1 and 2."""

import numpy as np
import pandas as pd
from common import beside, is_quick, report

import survfit as sf

ESTIMATORS = {
    "ML": sf.MaximumLikelihood("half_normal"),
    "approximate ML": sf.ApproximateMLE(),
    "revised approximate ML": sf.ApproximateMLE(revise=True),
    "pivotal": sf.Pivotal(),
    "approximate pivotal": sf.Pivotal(approximate=True),
    "revised approximate pivotal": sf.Pivotal(approximate=True, revise=True),
}
METHODS = ["wald", "pivot", "approximate_pivot", "profile"]
#: By scheme, in units of 1e-4: six MSEs, six biases, four coverages and four mean widths.
PRINTED = {
    "10*0": "487 487 487 565 518 498 -253 -253 -253 -1347 -965 -799 "
    "8988 9504 9516 9464 8530 10435 9810 9613",
    "10*1": "583 621 583 654 596 584 -236 21 -236 -1437 -955 -838 "
    "9014 9542 9518 9512 9427 11611 10788 10739",
    "5, 8*0, 5": "584 600 584 655 588 583 -238 -94 -238 -1440 -902 -841 "
    "8918 9514 9438 9452 9417 11570 10658 10731",
    "5, 5, 8*0": "507 508 507 586 541 519 -252 -230 -252 -1368 -986 -807 "
    "9052 9512 9540 9478 8798 10793 10167 9937",
    "8*0, 5, 5": "689 700 689 724 667 664 -154 -77 -154 -1424 -848 -799 "
    "9010 9492 9462 9460 9852 12102 11193 11263",
    "4*0, 5, 5, 4*0": "560 562 560 634 591 565 -237 -205 -237 -1415 -1014 -825 "
    "8976 9490 9518 9478 9236 11426 10762 10492",
    "20*0": "244 244 244 270 257 250 -119 -119 -119 -716 -496 -404 "
    "9208 9514 9488 9448 6115 6791 6634 6488",
    "20*1": "295 326 295 319 303 298 -113 137 -113 -770 -497 -429 "
    "9234 9486 9490 9464 6741 7504 7260 7191",
    "10, 18*0, 10": "296 301 296 319 299 298 -116 -28 -116 -772 -457 -431 "
    "9266 9518 9496 9510 6737 7479 7188 7188",
    "10, 10, 18*0": "249 250 249 276 263 256 -119 -109 -119 -722 -502 -406 "
    "9292 9488 9524 9468 6194 6899 6738 6576",
    "18*0, 10, 10": "324 326 324 345 324 323 -106 -68 -106 -798 -460 -442 "
    "9226 9488 9488 9490 7078 7852 7561 7566",
    "9*0, 10, 10, 9*0": "281 282 281 307 296 287 -112 -95 -112 -755 -529 -420 "
    "9252 9452 9472 9454 6584 7359 7196 7013",
    "50*0": "95 95 95 103 101 100 -39 -39 -39 -300 -206 -165 "
    "9368 9580 9550 9530 3895 4088 4068 3988",
    "50*1": "116 143 116 123 121 120 -38 178 -38 -324 -209 -175 "
    "9374 9490 9506 9490 4295 4509 4458 4407",
    "25, 48*0, 25": "116 117 116 124 119 119 -40 1 -40 -325 -186 -177 "
    "9422 9508 9510 9518 4306 4507 4437 4418",
    "25, 25, 48*0": "96 96 96 104 102 100 -39 -36 -39 -301 -207 -165 "
    "9450 9510 9546 9498 3928 4128 4106 4022",
    "48*0, 25, 25": "129 129 129 135 131 131 -37 -21 -37 -337 -187 -182 "
    "9346 9482 9484 9476 4504 4707 4637 4625",
    "24*0, 25, 25, 24*0": "110 110 110 118 117 114 -37 -31 -37 -316 -222 -171 "
    "9352 9500 9494 9466 4167 4393 4372 4273",
}

if __name__ == "__main__":
    quick = is_quick(__doc__)
    _, y = sf.load_dataset("breast_cancer_progressive")
    print(pd.Series({name: each.fit(y).params_.item() for name, each in ESTIMATORS.items()}))
    model = ESTIMATORS["ML"]
    print(pd.concat({method: model.interval(method=method) for method in METHODS}))
    print(sf.predict_removed(model, y, method="pivot"))

    n_runs, first, second = 100 if quick else 5000, {}, {}
    methods = dict.fromkeys(ESTIMATORS, "wald") | {"ML": METHODS}
    for seed, (scheme, printed) in enumerate(list(PRINTED.items())[: 2 if quick else None]):
        design = sf.designs.Progressive(scheme)
        table = sf.monte_carlo(
            ESTIMATORS, "half_normal", [1], design, n_runs, methods=methods, random_state=seed
        )
        estimates, intervals = (
            table.xs(("theta", "wald"), level=[1, 2]),
            table.loc["ML"].loc["theta"],
        )
        values = np.split(np.array(printed.split(), float) / 1e4, [6, 12, 16])
        for column, each in zip(("mse", "bias", "coverage", "width"), values):
            rows, found = (estimates, first) if len(each) == 6 else (intervals, second)
            found[scheme, column] = beside(rows, column, each, 5000, n_runs, 4)
    report("Table 1", first, "estimator")
    report("Table 2", second, "method")
