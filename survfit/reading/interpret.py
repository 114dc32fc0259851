"""From a table to the fields of the survival array: find each column's role, then read it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common import Array, check_choice, every, some, warn
from ..data.histories import Histories
from ..data.labels import LABELS, label_text
from ..data.observations import Observations
from .cells import is_missing, tidy
from .column import Column, decimal_mark
from .roles.find_ages import find_ages
from .roles.find_events import find_counts, find_event
from .roles.pairs import check_pair
from .roles.questions import check_left_out
from .roles.repeats import chained_labels, check_repeats, first_copies
from .roles.runs import Fates
from .search import Search, keyed
from .values import fields as layouts
from .values.codes import EXACT, KINDS, RIGHT, Ages, Decoder, kinds_if_clear, spelled_kind
from .values.covariates import is_mostly_numbers
from .values.dates import DATED, ages_from_dates, check_end_is_failure, rough_days
from .values.fields import NUMERIC, Rows
from .values.units import in_one_unit
from .values.warranty import find_shipments, from_warranty_table


@dataclass(frozen=True)
class Options:
    """The arguments of `read_survival` that say how to read cells."""

    failure_code: Any
    codes: Any
    all_failed: bool
    decimal: str | None
    dayfirst: bool | None
    start: Any
    end: Any
    unit: str


class Interpretation:
    """A table read as lifetimes. The constructor does the work.

    `rows` holds the fields of the survival array, and `meanings` maps each event code to its kind
    of censoring. `returns` lists the columns of returns if this is a warranty table.
    """

    def __init__(self, search: Search, covariates: dict[str, Column], options: Options) -> None:
        self.search, self.covariates, self.options = search, covariates, options
        self.meanings: dict[str, str] = {}
        self.returns = find_shipments(search)
        if self.returns:
            self.decimal = self._decimal_mark(search.roles | {repr(c): c for c in self.returns})
            self.rows = from_warranty_table(search, self.returns, self.decimal, options.dayfirst)
        else:
            self.rows = self._read_lifetimes()

    def _decimal_mark(self, columns: dict[str, Column]) -> str:
        """Return the user's decimal mark, or infer it from `columns` and numeric covariates."""
        if self.options.decimal is not None:
            return check_choice("decimal", self.options.decimal, ".,")
        numeric = {f"covariate {k}": c for k, c in self.covariates.items() if is_mostly_numbers(c)}
        return decimal_mark(columns | numeric, self.search.table.delimiter)

    def _read_lifetimes(self) -> Rows:
        """Find the columns' roles and read their fields, in any table but a warranty table."""
        search, options = self.search, self.options
        find_ages(search)
        self._check_dates_stand_alone()
        find_counts(search)
        self.decimal = self._decimal_mark({k: c for k, c in search.roles.items() if k in NUMERIC})
        numbers = in_one_unit(search, layouts.read_numbers(search, self.decimal), options.unit)
        ages = self._ages(numbers)
        find_event(search, ages)
        check_pair(search)
        if search.has("suspensions"):
            return self._add_optional_fields(layouts.from_lists(search, numbers), numbers)
        if search.has("n_failed", "n_suspended", "n_at_risk", "n_inspected"):
            self._check_tallies_stand_alone()
            rows = self._add_optional_fields(layouts.from_tallies(search, numbers), numbers)
            check_left_out(search, {"time": ages.time, "upper": ages.time}, all_failed=True)
            return rows
        kept = self._one_row_a_unit(ages, numbers)
        kinds = self._kinds(ages)
        if search.has("installed"):
            found = self._from_dates(kinds)
        else:
            found = dict(zip(("time", "upper"), layouts.bounds(search, numbers, kinds)))
        found |= {role: numbers[role] for role in ("count", "removed") if role in numbers}
        rows = self._add_optional_fields(Rows(found), numbers)
        check_left_out(search, rows.fields, options.all_failed)
        if kept is None:
            return rows
        n_rows = search.table.n_rows
        return Rows({k: np.broadcast_to(v, n_rows)[kept] for k, v in rows.fields.items()}, kept)

    def _one_row_a_unit(self, ages: Ages, numbers: dict[str, Array]) -> Array | None:
        """Return the rows to keep if a unit's rows are copies of one lifetime, and else None.

        Other repeats of a unit raise an error. This comes before any question about codes or zeros,
        whose answer would only lead on to reading repairs or visits as lifetimes.
        """
        search = self.search
        is_counted = search.has("removed") or not every(numbers.get("count", np.ones(1)) == 1)
        could_repeat = search.has("unit_id") or (search.free and not is_counted)
        if not could_repeat or search.has("entry", "truncation", "entered"):
            return None
        fates = self._fates(ages, numbers)
        check_repeats(search, fates)
        return first_copies(search, fates, self.covariates) if search.has("unit_id") else None

    def _fates(self, ages: Ages, numbers: dict[str, Array]) -> Fates:
        """Return each row's age and whether it failed, for the check on repeated units.

        That check runs before the event codes are settled, so unclear codes are guessed here.
        """
        roles, options = self.search.roles, self.options
        time, failed = ages.time, None
        if "installed" in roles:
            failed = ~np.isnan(time)
            time = np.where(failed, time - rough_days(roles["installed"]), np.inf)
        elif "upper" in numbers:
            failed = numbers["upper"] < np.inf
        elif (marked := layouts.marked_kinds(roles["time"])) is not None:
            failed = marked != KINDS.index(RIGHT)
        if (column := roles.get("event")) is None:
            return Fates(time, failed)
        if column.is_dates:
            return Fates(time, ~column.missing)
        if (kinds := kinds_if_clear(column, ages, options.failure_code, options.codes)) is None:
            # In a log of repairs, the commonest code is the repair, which is a failure.
            which = column.codes.which
            return Fates(time, which == np.bincount(which).argmax(), is_guess=True)
        return Fates(time, kinds != KINDS.index(RIGHT))

    def _check_dates_stand_alone(self) -> None:
        """Refuse a mix of dates and ages, which are two rival ways to give the lifetimes."""
        roles, options = self.search.roles, self.options
        ages = roles.keys() & {"time", "upper", "entry", "cutoff", "follow_up", "last_inspected"}
        if ages and roles.keys() & set(DATED):
            raise ValueError(
                f"Give either columns of dates or {', '.join(sorted(ages))}, not both."
            )
        if ages and (options.start is not None or options.end is not None):
            raise ValueError(
                "start and end go with columns of dates. Name those with installed= and failed=."
            )

    def _check_tallies_stand_alone(self) -> None:
        """Refuse counts of failed and suspended units beside a role such as event or count."""
        if others := self.search.roles.keys() & {"event", "count", "removed", "installed"}:
            raise ValueError(
                f"Counts of failed and suspended units do not go with {min(others)}. Pass "
                f"ignore={self.search.roles[min(others)]!r}, or give failures and survivors rows "
                "of their own."
            )

    def _ages(self, numbers: dict[str, Array]) -> Ages:
        """Gather the rows' ages and counts, which help to tell which event code marks survivors."""
        roles, count = self.search.roles, numbers.get("count")
        if "time" not in numbers:
            # Survivors share the last date, as in a life test they share the greatest age.
            return Ages(rough_days(roles["failed"]), count)
        time, upper = numbers["time"], numbers.get("upper")
        if upper is None:
            return Ages(time, count)
        return Ages(time, count, (upper > np.nan_to_num(time)) & (upper < np.inf))

    def _kinds(self, ages: Ages) -> Array | None:
        """Return each row's kind of censoring as an index into `KINDS`, or None if none is given.

        The kinds come from the event column, or from marks on the times, as in 13+. If the table
        has both, they must agree.
        """
        search, options = self.search, self.options
        marked = layouts.marked_kinds(search.roles["time"]) if search.has("time") else None
        if options.all_failed and search.has("event") and "event" not in search.named:
            self._leave_event_out()
        if (column := search.roles.get("event")) is None:
            if options.failure_code is not None or options.codes:
                check_left_out(search, {"time": ages.time, "upper": ages.time}, all_failed=False)
            return marked
        if column.is_dates or (column.is_empty and column.heading.has({"date"})):
            search.note(f"A unit with a date in {column!r} has failed.")
            kinds = _kinds_by_date(column)
        else:
            decoder = Decoder(column, ages)
            self.meanings = decoder.meanings(options.failure_code, options.codes)
            if options.failure_code is not None:
                decoder.warn_of_unlisted_failures(self.meanings, options.codes)
            kinds = decoder.kinds(self.meanings)
        if marked is None:
            return kinds
        if some(differs := (marked > 0) & (marked != kinds)):
            remedy = (
                f"its mark does not agree with {column!r}. Mend one, or pass ignore={column!r}."
            )
            raise search.roles["time"].fault("time", differs, remedy)
        return kinds

    def _leave_event_out(self) -> None:
        """Take back the role of a column guessed to be the event, as the user says all failed."""
        column = self.search.roles.pop("event")
        if column not in self.search.roles.values():
            self.search.free.append(column)

    def _from_dates(self, kinds: Array | None) -> dict[str, Array]:
        """Return the survival fields as ages, from the dates of installation and failure."""
        search, options = self.search, self.options
        if kinds is not None and some(sided := kinds > KINDS.index(RIGHT)):
            remedy = "dates give exact failures and survivors only. Give ages, as time and upper."
            raise search.roles["event"].fault("event", sided, remedy)
        event = None if kinds is None else kinds == KINDS.index(EXACT)
        found = ages_from_dates(
            search, event, options.start, options.end, options.unit, options.dayfirst
        )
        if event is None and not options.all_failed:
            check_left_out(search, found, all_failed=False)
            check_end_is_failure(search.roles["failed"], found["upper"] < np.inf)
        return found

    def _add_optional_fields(self, rows: Rows, numbers: dict[str, Array]) -> Rows:
        """Add truncation, follow-up and the labels (cause, unit_id, cluster) to `rows`."""
        search, found = self.search, rows.fields
        if rows.origin is not None:
            numbers = {role: values[rows.origin] for role, values in numbers.items()}
        found |= layouts.window(search, numbers, found["time"], found["upper"], rows.origin)
        found |= {"follow_up": numbers["follow_up"]} if "follow_up" in numbers else {}
        search.find("cluster", keyed("cluster"))
        if search.has("entry") and rows.origin is None:
            self._find_histories(found)
        for role in LABELS:
            if (column := search.roles.get(role)) is not None:
                labels = _labels(column, role)
                found[role] = labels if rows.origin is None else labels[rows.origin]
        if "cause" not in found and self._has_several_failure_codes():
            found["cause"] = _labels(search.roles["event"], "cause")
        return rows

    def _has_several_failure_codes(self) -> bool:
        """Return whether `failure_code` lists distinct failure modes, which then become causes."""
        failures = [code for code, kind in self.meanings.items() if kind == EXACT]
        are_modes = len(failures) > 1 and not all(map(spelled_kind, failures))
        return are_modes and self.options.failure_code is not None

    def _find_histories(self, found: dict[str, Array]) -> None:
        """Give the role unit_id to a repeating identifier, if it joins start-stop rows validly.

        If the rows of one identifier overlap or follow a failure, warn and keep them separate.
        """
        search = self.search
        search.find("unit_id", keyed("unit_id"))
        named = search.where(lambda column: column.heading.is_identity)
        chained = [] if named else chained_labels(search, found["entry"], found["time"])
        for column in named or chained:
            index = column.codes.which if column.parsed is None else column.parsed
            if search.has("unit_id") or some(column.missing) or len(np.unique(index)) == len(index):
                continue
            rows = Observations.of(
                found["time"], found["upper"], entry=found["entry"], unit_id=index
            )
            try:
                Histories(rows)
            except ValueError:
                warn(
                    f"Rows with the same {column!r} overlap, or go on after a failure as repairs "
                    "do. Each is read as a unit of its own, so a fit is not that of one unit's "
                    "lifetime. For that, keep each unit's rows up to its first failure. If they "
                    f"are different units of one group, pass cluster={column!r}."
                )
            else:
                search.give("unit_id", column)


def _kinds_by_date(column: Column) -> Array:
    """Read failure dates as events: 0 (exact) for a date, and 1 (right censored) for none."""
    has_none = np.isnan(rough_days(column))
    is_words = column.cells.map(lambda cell: not (is_missing(cell) or re.search(r"\d", str(cell))))
    if some(has_none & is_words):
        raise column.fault("event", has_none & is_words, "give a date, or none for a survivor.")
    return has_none.astype(np.int8)


def _labels(column: Column, role: str) -> Array:
    """Return a column's cells as text labels for `role`. A missing cause becomes "" (unknown)."""

    def label(cell: Any) -> str:
        is_unknown = role == "cause" and is_missing(cell)
        return "" if is_unknown else tidy(label_text(cell), "NFC")

    return column.cells.map(label)
