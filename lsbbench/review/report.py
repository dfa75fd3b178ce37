"""A summary as tables of text, which the page and the terminal both show."""

from dataclasses import dataclass
from typing import Any

from lsbbench.review.statistics import CONFIDENCE


@dataclass(frozen=True)
class ReportTable:
    """A table, with a `remark` on how to read it or on why it has no rows."""

    title: str
    headings: list[str]
    rows: list[list[str]]
    remark: str


def sections(summary: dict[str, Any]) -> list[ReportTable]:
    """The tables of `Session.summary`."""
    per_reviewer = map(_completeness, summary["completeness"])
    return [_counts(summary["reviewers"]), _agreement(summary["agreement"]), *per_reviewer]


def _counts(reviewers: list[dict[str, Any]]) -> ReportTable:
    categories = list(dict.fromkeys(name for each in reviewers for name in each["categories"]))
    rows = [
        [each["name"], str(each["judged"]), *(str(each["categories"][c]) for c in categories)]
        for each in reviewers
    ]
    remarks = [
        f"{each['unmatched']} of {each['name']}'s verdicts are on objects that this catalogue "
        "lacks; they stay in the file."
        for each in reviewers
        if each["unmatched"]
    ]
    remark = " ".join(remarks) if rows else "There is no verdict yet."
    return ReportTable("Verdicts", ["reviewer", "judged", *categories], rows, remark)


def _agreement(pairs: list[dict[str, Any]]) -> ReportTable:
    rows = []
    for pair in pairs:
        rows.append([" and ".join(pair["reviewers"]), str(pair["rows"])])
        for each in (pair["galaxy"], pair["category"]):
            kappa = "-" if each["kappa"] is None else f"{each['kappa']:.2f}"
            rows[-1] += [_percent(each["share"]), kappa]
    remark = "Cohen's kappa is 1 for full agreement, and 0 for no more than chance gives."
    return ReportTable(
        "Agreement",
        ["reviewers", "both judged", "galaxy or not", "kappa", "same category", "kappa"],
        rows,
        remark if rows else "No two reviewers have judged the same row. Each sets reviewer=NAME.",
    )


def _completeness(entry: dict[str, Any]) -> ReportTable:
    rows = [
        [
            "{:g} to {:g}".format(*each["mu_e"]) if each["mu_e"] else "all",
            *(str(each[count]) for count in ("mocks", "found", "judged", "kept")),
            *(_percent(each[share]) for share in ("pipeline", "eye", "both")),
            " to ".join(map(_percent, each["interval"])) if each["interval"] else "-",
        ]
        for each in entry["bins"]
    ]
    counts, whole = ["mocks", "selected", "judged", "kept"], entry["bins"][-1]
    shares = ["pipeline", "eye", "pipeline × eye", f"{_percent(CONFIDENCE)} interval"]
    remark = "The eye is the share of the selected mocks that the reviewer called galaxies."
    if left := whole["found"] - whole["judged"]:
        remark += f" Not judged yet: {left}. If those rank lower, the eye's share is too high."
    title = f"Completeness with {entry['reviewer']}'s eye"
    return ReportTable(title, ["mu_e", *counts, *shares], rows, remark)


def _percent(share: float | None) -> str:
    return "-" if share is None else f"{100 * share:.0f} %"
