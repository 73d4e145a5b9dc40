"""Turns the runs into the tables and the chart of docs/performance.md."""

from collections.abc import Callable, Iterator, Sequence
from statistics import median
from typing import NamedTuple
from xml.sax.saxutils import escape

Figures = dict[str, float]
Runs = dict[tuple[str, int], list[Figures]]  # By database and size.


class Target(NamedTuple):
    label: str
    ratio: Callable[[Figures, Figures], float]  # Of a run, and the same round's run at a tenth of the size.
    limit: float
    at_least: bool = False
    format: str = "{:.2f}x"

    def is_met(self, value: float) -> bool:
        return value >= self.limit if self.at_least else value <= self.limit


def _share(label: str, part: str, whole: str, limit: float) -> Target:
    return Target(label, lambda run, _: run[part] / run[whole], limit, True, "{:.0%}")


def _times(label: str, one: str, other: str, limit: float) -> Target:
    return Target(label, lambda run, _: run[one] / run[other], limit)


def _scaling(name: str, rate: str) -> list[Target]:
    memory = f"{name}_mb"
    return [
        Target(
            f"{name}: time a document, against a tenth of the size", lambda run, small: small[rate] / run[rate], 1.3
        ),
        Target(
            f"{name}: peak memory, against a tenth of the size", lambda run, small: run[memory] / small[memory], 1.3
        ),
    ]


TARGETS = [
    Target("Cold publish against textbook", lambda run, _: run["cold"] / run["textbook"], 15, True, "{:.1f}x"),
    _share("Cold publish against the XML ceiling", "cold", "xml_ceiling", 0.4),
    _share("New subscriber's first load against the broker ceiling", "republish", "broker_ceiling", 0.5),
    _times("Edit p50 against bare p50", "edit_p50", "bare_p50", 10),
    _times("Edit p99 against bare p50", "edit_p99", "bare_p50", 30),
    Target("Idle CPU of a worker", lambda run, _: run["idle_cpu"], 0.01, format="{:.1%}"),
    Target("Edit p50, against a tenth of the size", lambda run, small: run["edit_p50"] / small["edit_p50"], 1.5),
    _times("Edit p99 during another's full publish, against idle", "busy_p99", "edit_p99", 5),
    _times("Time for ten subscribers against one, cold", "cold", "cold_ten", 3),
    _share("Import against a bare bulk insert", "import", "bulk_insert", 0.1),
    *_scaling("import", "import"),
    *_scaling("publish", "cold"),
    *_scaling("mirror", "mirror"),
    Target(
        "Largest process", lambda run, _: max(v for k, v in run.items() if k.endswith("_mb")), 300, format="{:.0f} MB"
    ),
    _times("Time for `mirror` against the cold publish", "cold", "mirror", 1),
    _times("`--help` against importing typer and rich", "help", "help_floor", 2),
]

RATES = {
    "textbook": "Textbook",
    "xml_ceiling": "XML ceiling",
    "cold": "Cold publish",
    "mirror": "`mirror`",
    "republish": "First load",
    "broker_ceiling": "Broker ceiling",
}
FIGURES = {
    "document_bytes": "Mean document, bytes",
    **{name: f"{label}, documents/s" for name, label in RATES.items()},
    "import": "Import, rows/s",
    "bulk_insert": "Bare bulk insert, rows/s",
    "bare_p50": "Bare commit and round trip p50, ms",
    "edit_p50": "Edit p50, ms",
    "edit_p99": "Edit p99, ms",
    "busy_p99": "Edit p99 during a full publish, ms",
    **{f"{name}_mb": f"Peak memory of {name}, MB" for name in ("import", "publish", "mirror")},
}


def tables(runs: Runs) -> str:
    columns = [f"{database} {size:,}" for database, size in runs]
    ratios = [
        [each.label, ("≥ " if each.at_least else "≤ ") + each.format.format(each.limit), *_ratios(each, runs)]
        for each in TARGETS
    ]
    figures = [[label, *(_figure(each, name) for each in runs.values())] for name, label in FIGURES.items()]
    return _table(["Measure", "Target", *columns], ratios) + "\n\n" + _table(["Figure", *columns], figures)


def _ratios(target: Target, runs: Runs) -> Iterator[str]:
    for (database, size), rounds in runs.items():
        smaller = runs.get((database, size // 10)) or [{}] * len(rounds)
        try:
            value = median(map(target.ratio, rounds, smaller))
        except KeyError:
            yield "-"
        else:
            yield target.format.format(value) if target.is_met(value) else f"**{target.format.format(value)}**"


def _figure(rounds: list[Figures], name: str) -> str:
    if name not in rounds[0]:
        return "-"
    value = median(each[name] for each in rounds)
    return f"{value:,.1f}" if value < 50 else f"{value:,.0f}"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join("| " + " | ".join(row) + " |" for row in (header, ["---"] * len(header), *rows))


def chart(runs: Runs) -> str:
    """Documents a second at the largest size that has baselines."""
    size = max(size for (_, size), rounds in runs.items() if "textbook" in rounds[0])
    bars = [
        (
            f"{label.strip('`')}, {database}",
            median(each[name] for each in rounds),
            "ceiling" in name or name == "textbook",
        )
        for name, label in RATES.items()
        for (database, documents), rounds in runs.items()
        if documents == size
    ]
    scale = 440 / max(value for _, value, _ in bars)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{56 + 22 * len(bars)}"',
        ' font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="12" y="24" font-weight="bold">Documents a second, {size:,} documents (baselines in grey)</text>',
    ]
    for index, (label, value, baseline) in enumerate(bars):
        top, width = 42 + 22 * index, max(value * scale, 1)
        parts += [
            f'<text x="192" y="{top + 13}" text-anchor="end">{escape(label)}</text>',
            f'<rect x="200" y="{top}" width="{width:.0f}" height="17" fill="{"#a8b0b8" if baseline else "#2463eb"}"/>',
            f'<text x="{206 + width:.0f}" y="{top + 13}">{value:,.0f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
