"""What a replay has worked out, written to the store."""

from collections.abc import Collection
from dataclasses import asdict

import pyarrow as pa

from flows.ingest.replay import Intake
from storage import writes
from storage.store import Store


def save_intake(store: Store, intake: Intake, thawing: Collection[str] = ()) -> None:
    """`thawing` are series whose errors an earlier release logged anew for each vintage."""

    def rows(part: str, *names: str, only: Collection[str] | None = None) -> pa.Table:
        found = [
            (*key, *(entry if isinstance(entry, tuple) else [entry]))
            for key, result in intake.series.items()
            if only is None or key[0] in only
            for entry in getattr(result, part)
        ]
        return pa.table(
            dict(zip(("series", "frequency", *names), zip(*found, strict=True), strict=False))
        )

    change, retracted = ("period", "vintage", "value"), rows("retracted", "vintage")
    writes.save_observations(store, rows("added", *change), rows("replaced", *change))
    writes.save_snapshots(store, rows("new_snapshots", "vintage"), retracted)
    writes.forget_holds(store, rows("doubted", "vintage"))
    writes.forget_holds(store, rows("settled", "vintage", only=thawing))
    writes.settle_findings(store, rows("settled", "vintage"), "Since accepted or corrected")
    writes.settle_findings(store, retracted, "Since retracted")
    replayed = (finding for result in intake.series.values() for finding in result.findings)
    findings = dict.fromkeys([*replayed, *intake.findings])
    writes.save_findings(store, [asdict(finding) for finding in findings])
    set_aside, cuts = [], []
    for (series, frequency), result in intake.series.items():
        key = {"series": series, "frequency": frequency}
        cuts += [key | asdict(cut) for cut in result.cuts]
        set_aside += [
            {
                **key,
                "vintage": item.vintage,
                "origin": item.offer.origin,
                "is_snapshot": item.offer.snapshot,
                "periods": item.offer.periods.tolist(),
                "amounts": item.offer.values.tolist(),
                "is_retracted": item.is_retracted,
                "was_used": item.was_used,
                "bears_until": item.bears_until,
            }
            for item in result.set_aside
        ]
    writes.replace_doubts(store, list(intake.series), set_aside, cuts)
