"""The first page, which is signed and may be read alone: what it says, and how that is kept to one sheet."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from textwrap import wrap
from typing import Any
from unicodedata import east_asian_width

from ...data import frames
from .. import summary
from ..checks import Check
from ..figures import counted, level_words
from ..lot_words import lot_facts
from ..rows import needed_covariates
from ..service import in_service
from ..varying import duty_levels, met_conditions, tested_course
from ..verdict import Verdict, source_of
from . import data, fleet_words, reach, wording
from .answer import Answer, Row
from .answers import Answers
from .assumptions import assumptions, exactness
from .cells import cell_rows
from .prose import joined, plain
from .rivals import Comparison
from .subject import Subject, TextRows

_IN_FULL = "the warnings in full"
_AT_RISK = "Most at risk"
_MOST_BRIEF = 8  # rows of a forecast's split
_MOST_LEVELS = 4  # of a covariate, that are listed
# In points, as page.html sets them on Letter, which is the shorter sheet, at the width of A4, which is the narrower.
_SHEET, _LINE, _GAP, _SIGNATURES = 716, 11.7, 6.5, 48
_LEAST_ROOM, _LEAST_PLOT, _MOST_PLOT, _CAPTION = 135, 170, 300, 24
_LETTERS = {"title": 55, "lead": 76, "note": 92, "text": 98, "half": 38}  # in a line of each kind


@dataclass(frozen=True)
class Front:
    title: str
    about: TextRows
    facts: TextRows
    verdict: Verdict | None
    plan: str | None  # its sentence, if the verdict is by its rule
    bounds: list[str]
    bounds_note: str
    cells: TextRows
    tables: list[tuple[str, TextRows]]  # of a forecast, each with its heading
    assumptions: list[str]
    checks: list[tuple[bool, str]]  # whether each is a reason for doubt, and what it found
    warnings: list[list[str]]  # the sentences of each that can be put in prose
    warning_count: int
    best_ages: tuple[str, ...] = ()  # those of the bounds that give one, the earliest first
    rest: tuple[str, ...] = ()  # what was moved to the appendix

    @property
    def caution(self) -> str:
        doubts = ["checks"] * any(is_doubt for is_doubt, _ in self.checks)
        doubts += ["warning" if self.warning_count == 1 else f"{self.warning_count} warnings"] * bool(
            self.warning_count
        )
        return f"Read the {' and the '.join(doubts)} below before you sign." if doubts else ""

    @property
    def unlisted_warnings(self) -> str:
        if not (more := self.warning_count - len(self.warnings)):
            return ""
        return f"The appendix has {f'{more} more' if self.warnings else counted(more, 'warning')}, for the analyst."

    @property
    def where_the_rest_is(self) -> str:
        return f"The appendix has {joined(self.rest)}." if self.rest else ""

    @property
    def plot_height(self) -> float:
        return min(max(self._room, _LEAST_PLOT), _MOST_PLOT)

    @property
    def _room(self) -> float:
        """For the plot. It is only an estimate, and the browser shrinks the plot by what it was wrong."""
        pairs = [_lines("half", [value]) for _, value in (*self.about, *self.facts)]
        lines = sum(max(pairs[place : place + 2]) for place in range(0, len(pairs), 2)) + 1.1 * len(self.cells)
        lines += sum(1.15 * len(rows) + 1 for _, rows in self.tables)
        texts = [self.plan or "", *self.assumptions, *(said for _, said in self.checks), *map(" ".join, self.warnings)]
        lines += _lines("text", [*texts, self.unlisted_warnings, self.where_the_rest_is]) + 2 * _lines(
            "title", [self.title]
        )
        if self.verdict is None:
            lines += 1.3 * _lines("lead", self.bounds)
        else:
            lines += 1.25 * _lines("lead", [self.verdict.requirement, self.verdict.sentence])
            lines += _lines("note", [" ".join(self.verdict.notes)]) + _lines("text", [*self.bounds, self.bounds_note])
        blocks = 7 + sum(
            map(bool, (self.plan, self.cells, self.warning_count, self.verdict is not None and self.bounds))
        )
        return _SHEET - _SIGNATURES - _CAPTION - _GAP * blocks - _LINE * (lines + bool(self.caution))

    def on_one_sheet(self) -> "Front":
        """The fullest that leaves room for the plot. The verdict and the assumptions are never cut."""
        *fuller, least = self._ever_shorter()
        return next((each for each in fuller if each._room >= _LEAST_ROOM), least)

    def _ever_shorter(self) -> Iterator["Front"]:
        yield self
        yield (page := self._with(_IN_FULL, warnings=[each[:1] for each in self.warnings[:5]]))
        yield (page := page._with("the table of cells", cells=[]))
        for kept in reversed(range(len(self.tables))):
            yield (page := page._with(_table_name(page.tables[kept][0]), tables=page.tables[:kept]))
        for most in (4, 3, 2):
            gists = [[_cut(each[0], 2 * _LETTERS["text"])] for each in page.warnings[: max(most, 3)]]
            yield (page := page._with(_IN_FULL, warnings=gists))
            yield (page := page._with_bounds(most - (self.verdict is not None)))
            about = [[_cut(name, 40), _cut(value, most * _LETTERS["half"])] for name, value in page.about[: 4 * most]]
            yield (page := page._with("the whole description of the test", about=about))
        doubts = [check for check in page.checks if check[0]]
        yield page._with("the other checks", checks=doubts[:4] or page.checks[:2])

    def _with_bounds(self, most: int) -> "Front":
        """The first stays, and so does the earliest best age, which is the urgent one."""
        kept = list(dict.fromkeys([*self.bounds[:1], *self.best_ages[:1], *self.bounds]))
        kept, page = kept[: max(most, 1 + bool(self.best_ages))], self
        for said in self.bounds:
            if said not in kept:
                moved = "the later best ages" if said in self.best_ages else "the other bounds"
                page = page._with(moved, bounds=[each for each in page.bounds if each != said])
        return page

    def _with(self, moved: str, **shorter: Any) -> "Front":
        if all(getattr(self, name) == value for name, value in shorter.items()):
            return self
        return replace(self, rest=tuple(dict.fromkeys([*self.rest, moved])), **shorter)


def _table_name(heading: str) -> str:
    return "the units at risk" if heading == _AT_RISK else f"the table b{heading[1:]}"


def _lines(kind: str, texts: Iterable[str]) -> int:
    as_wide = ("".join(mark * (1 + (east_asian_width(mark) in "WF")) for mark in text) for text in texts)
    return sum(len(wrap(text, _LETTERS[kind])) for text in as_wide)


def _cut(text: str, letters: int) -> str:
    return text if len(text) <= letters else text[: letters - 1].rstrip() + "\u2026"


def _facts(subject: Subject, answers: Answers, has_plan: bool) -> TextRows:
    prepared, timebase, fits = subject.prepared, answers.timebase, answers.fits
    failures = {mode: int(fit.sample.failures[0]) for mode, fit in fits.items()}
    by_mode = "" if None in fits else f" ({', '.join(f'{mode} {count:,}' for mode, count in failures.items())})"
    has_column = any(map(str.isalpha, prepared.response))  # a trial that has no length has a number in its place
    unit = timebase.unit or (f"the unit of the column {prepared.response}" if has_column else None)
    is_fleet = answers.fleet_kind is not None
    tested = met_conditions(prepared) if prepared.stresses else needed_covariates(prepared)
    conditions = "; ".join(map(_tested, () if tested is None else tested))
    has_lives = is_fleet and "life_number" in in_service(answers.first).labels.columns  # several to an asset
    facts = {
        f"{'Lives' if has_lives else 'Units'} on record"
        if is_fleet
        else "Units tested": f"{answers.first.sample.units:,}",
        "In service": f"{fleet_words.in_service(answers):,}" if is_fleet else None,
        "Failures": f"{sum(failures.values()):,}{by_mode}",
        "Mode": data.own_mode(prepared) if None in fits else None,
        "Run at" if is_fleet else "Tested at": conditions or None,
        "Varied in": tested_course(prepared),
        **{fact[0]: fact[1] for fact in lot_facts(answers.first)},
        "Plan": None if has_plan or (is_fleet and prepared.scheme is None) else summary.scheme_words(answers.first),
        "Measured": timebase.measure and timebase.measure + f", in {timebase.unit}" * bool(timebase.unit),
        "Ages in": None if timebase.measure else unit,
        "Ages as of": timebase.as_of,
        "Data": prepared.origin and prepared.origin.file,
        "Report date": date.today(),
    }
    return [[label, str(value)] for label, value in facts.items() if value is not None]


def _tested(series: Any) -> str:
    levels = frames.unnamed(series).unique().sort()
    if len(levels) <= _MOST_LEVELS:
        return f"{series.name} {', '.join(summary.cell(level) for level in levels)}"
    if frames.is_number(series):
        return f"{series.name} {summary.cell(levels[0])} to {summary.cell(levels[-1])}"
    return f"{len(levels):,} levels of {series.name}"


def _stated(answers: Answers, leading: Answer) -> tuple[list[tuple[Answer, Row]], bool]:
    """The rows to put in sentences, and whether the tables have others. A verdict has its own."""
    tables = answers.all()
    first = leading if answers.asked.verdict is None else answers.first_asked()
    others = [*map(tables.get, ("mean", "ratio")), answers.forecast() if answers.asked.ahead else None]
    stating = dict.fromkeys([first, *others, tables.get("replacement")] if first else [])
    stated = [(each, each.rows[place]) for each in stating if each for place in each.leading_places]
    return stated, len(stated) < sum(len(each.rows) for each in tables.values())


def _fleet_tables(answers: Answers) -> list[tuple[str, TextRows]]:
    """The splits of a forecast that leads, and its first units at risk."""
    tables = answers.all() if answers.fleet_kind == "count" else {}
    headings = {"ahead": "By mode"} if None not in answers.fits else {}
    if (fleet := answers.asked.fleet).by:
        headings["ahead_split" if fleet.cumulative else "ahead_split_total"] = f"By {joined(fleet.by)}"
    brief = {heading: fleet_words.in_brief(tables[key]) for key, heading in headings.items() if key in tables}
    brief |= {_AT_RISK: fleet_words.risks_in_brief(tables["risk"])} if "risk" in tables else {}
    return [(heading, rows) for heading, rows in brief.items() if len(rows) > 1]


def _found(checks: dict[Any, list[Check]]) -> list[tuple[bool, str]]:
    """Each rejection apart, and then the rest in a paragraph for each mode."""
    rejections, others = [], []
    for mode, own in checks.items():
        about, unmade = "" if mode is None else f"{mode}: ", dict[str, list[str]]()
        rejections += [(True, about + " ".join(plain(check.sentence))) for check in own if check.rejects]
        said = [" ".join(plain(check.sentence)) for check in own if check.pvalue is not None and not check.rejects]
        for check in own:
            if check.pvalue is None:
                unmade.setdefault("".join(plain(check.note)[:1]), []).append(
                    f"the {'column ' * check.is_column}{check.name}"
                )
        said += [f"No check was made of {' or '.join(names)}. {why}".strip() for why, names in unmade.items()]
        others += [(False, about + " ".join(said))] if said else []
    return rejections + others


def front_of(
    subject: Subject, answers: Answers, rivals: Comparison, checks: dict[Any, list[Check]], warnings: Sequence[str]
) -> Front:
    """`warnings` are those that the checks do not tell."""
    asked, leading, verdict = answers.asked, rivals.own, answers.asked.verdict
    source = None if verdict is None else source_of(verdict)
    plan, found, bounds_note = source and source.plan, _found(checks), ""
    stated, has_more = ([], bool(answers.all())) if plan else _stated(answers, leading)
    if source is not None and plan:
        model = " ".join(assumptions(answers.fits)[:-1])
        model = model if answers.timebase.measure else model[0].lower() + model[1:]
        assumed = [
            f"The verdict follows the plan's own rule, which assumes {source.assumes}. It counts failures, and its "
            "bound errs on the safe side. The units are taken to be independent, and like those in use.",
            f"A fitted model serves only the plot, the checks and the appendix. In it, {model}",
        ]
        found = [*rivals.plan_at_other_shapes(), *((bad, f"Of the fitted model: {said}") for bad, said in found)]
    else:
        rows = [leading.rows[place] for place in leading.leading_places]
        assumed = assumptions(answers.fits, answers.fleet_kind is not None, bool(answers.duties))
        assumed[-1] += f" {exactness(rows if verdict is not None else [row for _, row in stated])}"
        if unlike := [check.name for own in checks.values() for check in own if check.is_column and check.rejects]:
            assumed[-1] += f" But the units differ by {joined(dict.fromkeys(unlike))}, so that does not hold here."
        assumed += [fleet_words.forecast_assumptions(answers)] if asked.ahead else []
        assumed += [fleet_words.BEST_AGE_ASSUMPTIONS] if asked.fleet.cost_ratio else []
        sought = asked.sought if leading.kind == "stress" else None
        levels = (duty_levels(answers.first.prepared, each) for each in answers.duties.values())
        others = [answers.reference(), *(row for each in levels for row in each.to_dicts())]
        if beyond := reach.extrapolations(list(answers.fits.values()), leading, rows, others, sought):
            assumed.append(" ".join(beyond))
        found += rivals.findings(len(stated))
        if verdict is not None and stated and (asked.alpha, asked.side) != (leading.alpha, leading.side):
            level = f"{'two' if asked.side == 'two' else 'one'}-sided at {level_words(asked.alpha)}"
            bounds_note = f"These are {level}, and are no part of the verdict."
    prose = list(filter(None, map(plain, warnings)))
    usual_title = "Test report" if answers.timebase.measure else "Life test report"
    tables, bounds = _fleet_tables(answers), [wording.sentence(answer, row, answers) for answer, row in stated]
    too_long = [heading for heading, rows in tables if len(rows) > 1 + _MOST_BRIEF]
    return Front(
        title=asked.title or fleet_words.TITLES.get(answers.fleet_kind or "", usual_title),
        about=[[name, value] for name, value in asked.about.items()],
        facts=_facts(subject, answers, bool(plan)),
        verdict=verdict,
        plan=plan or None,
        bounds=bounds,
        bounds_note=bounds_note,
        cells=cell_rows(answers, False) if leading.kind == "rate" else [],
        tables=[table for table in tables if table[0] not in too_long],
        assumptions=assumed,
        checks=found,
        warnings=prose,
        warning_count=len(warnings),
        best_ages=tuple(said for said, (each, _) in zip(bounds, stated, strict=True) if each.kind == "replacement"),
        rest=tuple(map(_table_name, too_long))
        + ("the fitted model's bounds" if plan else "the other bounds",) * has_more
        + (_IN_FULL,) * (prose != [] and list(map(" ".join, prose)) != list(warnings)),
    ).on_one_sheet()
