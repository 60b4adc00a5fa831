"""One thread beside two."""

from statistics import median

from .harness import graph, ms, require_equal, table, timed, workload

HEAVY = 8


def run() -> None:
    """The heavy counts are the first Yeast patterns of over 10 million bindings that take one thread 0.5 to 3 s."""
    kg, lines, ratios = graph("yeast.nt.gz"), [], list[float]()
    for row in (row for row in workload("yeast-patterns") if row["bindings"] > 10**7):
        (count,), seconds = timed(
            kg.batch, [row["query"]], count=True, errors="return", symmetric=True, timeout=3
        )
        if isinstance(count, int) and seconds > 0.5:
            runs = [
                [timed(kg.count, row["query"], symmetric=True, threads=n) for n in (1, 2)]
                for _ in range(2)
            ]
            require_equal(
                {found for pair in runs for found, _ in pair}, {row["bindings"]}, row["name"]
            )
            one, two = (min(seconds for _, seconds in column) for column in zip(*runs, strict=True))
            ratios.append(one / two)
        if len(ratios) == HEAVY:
            break
    lines.append(
        [
            f"{len(ratios)} heavy Yeast counts",
            f"{median(ratios):.2f}",
            f"{min(ratios):.2f} to {max(ratios):.2f}",
        ]
    )
    kg, texts = graph("freebase.nt.gz"), [row["query"] for row in workload("freebase-patterns")]
    one, two = (timed(kg.batch, texts, threads=n)[1] for n in (1, 2))
    lines.append(
        [
            f"a batch of all answers of the Freebase patterns ({ms(one)} on one)",
            f"{one / two:.2f}",
            "",
        ]
    )
    table(["two threads", "times as fast as one, median", "range"], lines)
