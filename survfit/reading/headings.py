"""What a column's heading suggests. Headings are read word by word, in any order and style."""

import re
from functools import cached_property
from typing import Any

from ..data.forms import ALIASES
from .cells import tidy


def _words(text: str) -> frozenset[str]:
    """Make a vocabulary, a set of words to look for in headings, from a spaced list."""
    return frozenset(text.split())


UNITS = _words(
    "hours hrs hr minutes mins seconds secs days weeks wks months mos years yrs cycles kilocycles "
    "megacycles kcycles miles mileage km kms kilometers kilometres revolutions revs operations "
    "actuations landings distance odometer stunden tage horas dias heures jours"
)
#: In the singular these are as often a place in the calendar as an age.
PERIODS = _words("hour day week month year cycle")
TIME = _words(
    "time times duration durations life lifetime lifetimes lifespan tenure ttf tte tbf "
    "zeit laufzeit lebensdauer tiempo temps tempo"
)
#: These words add no meaning to the heading of a time or a count.
FILLER = _words(
    "of to in at on the or until since per total number no n k hundreds thousand thousands million "
    "millions operating running run service test elapsed observed observation usage span t x"
)
#: With a time, these say that it is the one at which watching ended.
ENDPOINT = _words("failure failures fail event death survival surv os follow up fu followup state")
LOWER = _words("lower low lo l left min lb lwr")
UPPER = _words("upper high hi u r right max ub upr")
BOUND = _words("bound bounds limit interval endpoint end cens censor censoring")
START = _words("start begin beginning from entry enter install installed in 0 1")
STOP = _words("stop end to exit out finish removal removed 1 2")
ENTRY = _words("entry enter entered start begin initial delayed")
FAILED = _words(
    "fail fails failed failure failures dead death deaths died deceased event events broken "
    "returned returns uncensored cracked claims"
)
SURVIVED = _words(
    "censored suspended suspension suspensions susp survived survivor survivors surviving alive "
    "living working active unfailed runout runouts cnsr"
)
WITHDRAWN = _words("withdrawn withdrawals removed removals lost")
#: Under these, 1 is a failure in some files and a survivor in others.
CENSORING = _words("cens censor censoring censorship")
STATUS = _words("status stat fustat delta observed outcome")
ENDPOINTS = _words(
    "relapse relapsed recur recurrence progression churn churned attrition exited cancelled "
    "canceled terminated defaulted"
)
STATE = _words("state indicator result condition disposition survival reason")
CAUSE = _words("mode modes cause causes mechanism")
COUNT = _words("count counts qty quantity freq frequency frequencies anzahl")
NUMBER = _words("n no num nr number numbers units cases items weight weights wt wts")
ITEMS = _words(
    "units unit items parts cases case events observations obs specimens samples subjects "
    "patients devices systems components state group records"
)
TALLIES = _words("risk inspected deaths events suspended withdrawn")
SHIPPED = _words("shipped shipments shipment ship ships sold sales produced production volume")
INSTALLED = _words(
    "installed install installation commissioned commissioning start started service inservice "
    "entry begin purchase purchased sale sold ship shipped deployed onset enrolled enrollment "
    "diagnosis"
)
ENDED = _words("end ended stop exit removal removed retired retirement replaced replacement out")
DATE = _words("date dates dt datetime timestamp")
IDENTITY = _words(
    "id subject patient unit serial sn system asset machine engine pid usubjid subjid"
)
#: These name covariates: facts about a unit that are neither its age nor its outcome.
TRAITS = _words(
    "sex gender male female race group grp arm treatment treat trt rx drug dose stage grade site "
    "plant location region country county vendor supplier manufacturer batch lot model design "
    "material temp temperature celsius kelvin degrees volt volts voltage kv stress load pressure "
    "humidity rh current speed size side eye operator line name subset"
)
_KNOWN = UNITS | PERIODS | TIME | FAILED | SURVIVED | CENSORING | STATUS | COUNT | SHIPPED | DATE
_KNOWN |= CAUSE | INSTALLED | {"age", "t", "lower", "upper", "left", "right", "stop", "end"}
#: This finds where to split a heading that is written as one word, such as "tstart".
_JOINED = re.compile(
    r"^(t|x|age|time)(?=start|stop|entry|exit|end$)|^(fu|surv|trunc?|l|r|start|stop|end|entry|fail|"
    r"event|cens|censor)(?=time|code|type|date|age$)|^(x)(?=[lr]$)|^(n)(?=fail|cens|risk|event)"
)
_BRACKETS = re.compile(r"(?<=[\w.])\s?[(\[]([^()\[\]]*)[)\]]$")
#: These rank a heading as a name for the lifetime, from the surest to the least sure. Examples are
#: "time", "duration", "hours", "week" and "age".
NAMED, LIKELY, USUAL, POSSIBLE, AGE = range(5)


def key(name: Any) -> str:
    """Return a name without case, padding, punctuation or a unit in brackets, for comparison."""
    return re.sub(r"[\W_]+", "_", _BRACKETS.sub("", tidy(name)[:200].casefold())).strip("_")


class Heading:
    """A column's heading, split into lower-case words that can be looked up in vocabularies."""

    def __init__(self, name: Any) -> None:
        self.text, self.key = tidy(name), key(name)
        short = self.text[:200].replace("#", " number ")
        #: This is the text in brackets at the heading's end, which is usually a unit.
        self.aside = found[1].casefold() if (found := _BRACKETS.search(short)) else ""
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _BRACKETS.sub("", short)).casefold()
        parts = re.findall(r"[^\W\d_]+|\d+", spaced)
        self.words = frozenset(" ".join(_JOINED.sub(r"\g<0> ", each) for each in parts).split())

    def has(self, *vocabularies: Any) -> bool:
        """Return whether some word of the heading is in one of the vocabularies."""
        return any(not self.words.isdisjoint(each) for each in vocabularies)

    def has_only(self, *vocabularies: Any) -> bool:
        """Return whether every word of the heading is in one of the vocabularies."""
        return bool(self.words) and not self.words.difference(*vocabularies)

    def is_about(self, subjects: list[Any], *extras: Any) -> bool:
        """Return whether it has a word of the `subjects`, and no others but those of `extras`."""
        return self.has(*subjects) and self.has_only(*subjects, *extras)

    def is_usual_for(self, field: str) -> bool:
        return self.key == field or self.key in ALIASES[field]

    @property
    def is_known(self) -> bool:
        return self.has(_KNOWN) or self.time_rank is not None

    @property
    def is_of_truncation(self) -> bool:
        return any(word in ("trun", "trunc") or word.startswith("truncat") for word in self.words)

    @property
    def is_of_censoring(self) -> bool:
        return any(word.startswith("cens") for word in self.words)

    @property
    def is_trait(self) -> bool:
        return self.has(TRAITS) and not self.has(FAILED, SURVIVED, CENSORING)

    @property
    def is_identity(self) -> bool:
        return self.is_about([IDENTITY], {"no", "number", "nr", "num", "case"})

    @property
    def names_a_unit(self) -> bool:
        """Whether it heads an identifier of units, as "serial", "Press No" and "RANDID" do."""
        if self.is_identity:
            return True
        is_numbered = re.search(r"(?:[a-z]Id|ID|[ _.](?i:id|no|nr|number))\.?$", self.text[:200])
        return bool(is_numbered) and not self.has(TRAITS, FAILED, SURVIVED, TALLIES, COUNT, CAUSE)

    @cached_property
    def time_rank(self) -> int | None:
        """How surely it names the lifetime, from NAMED down to AGE; None if it does not."""
        if self.key == "time":
            return NAMED
        if self.has({"downtime", "repair"}):
            return None
        if self.is_usual_for("time") or self.key in ("aval", "os", "exit", "tte", "lifespan"):
            return LIKELY
        ends = {"end", "exit", "stop"}
        if self.is_about([TIME, UNITS, PERIODS, {"age", "t"}], FILLER, ENDPOINT, ends):
            if self.has(ENDPOINT, ends):
                return LIKELY
            if self.has({"age"}):
                return AGE
            return USUAL if self.has(TIME, UNITS, {"t"}) else POSSIBLE
        if self.key in ("survival", "followup", "follow_up"):
            return USUAL
        if self.has({"age"}):
            return AGE if len(self.words) == 2 and not self.has(ENTRY, {"dx", "group"}) else None
        is_timed = any(word.startswith("time") or word.endswith("time") for word in self.words)
        is_numbered = bool(re.fullmatch("t[0-9]", self.key))
        if is_timed or is_numbered or self.has(TIME, UNITS) or self.aside in UNITS | {"h"}:
            return POSSIBLE
        return None
