"""What `sweep` found, in words and tables."""

from flagfall.market.metrics import ABANDONED, CORE_METRICS
from flagfall.market.support.notes import counted
from flagfall.policy.sweep.run import Sweep
from flagfall.viz.text.parts import Marked, Part, TextTable, Writeup, judged
from flagfall.viz.text.wording import DISPLAY, lost_share, number, percent


def writeup(result: Sweep) -> Writeup:
    metrics, compared = headline_metrics(result), result.job == "validate"
    table = result.table[result.table["metric"].isin(metrics) & (result.table["service"] == "")]
    rows: list[list[str | Marked]] = []
    for (_, fleet), found in table.groupby(["point", "fleet"], sort=False):
        row, by_metric = found.iloc[0], found.set_index("metric")
        cells = [
            percent(by_metric["difference"][metric])
            if compared
            else number(by_metric["value"][metric], DISPLAY[metric].scale)
            for metric in metrics
        ]
        verdict = [judged(row["status"])] if compared else []
        rows.append([*(str(row[key]) for key in result.keys), str(fleet), *cells, *verdict])
    parts: list[Part] = []
    if rows:
        units = ["gap" if compared else DISPLAY[metric].unit for metric in metrics]
        names = [DISPLAY[metric].name.replace(" ", "\n") for metric in metrics]
        headers = [f"{name}\n{unit}" for name, unit in zip(names, units, strict=True)]
        keys = [key.replace(".", ".\n") for key in result.keys]
        parts.append(
            TextTable(
                [*keys, "fleet", *headers, *(["verdict"] if compared else [])], rows, len(keys) + 1
            )
        )
    points = result.points.to_dict("records")
    if (
        len(points) > 1
        and result.points["reason"].nunique() == 1
        and (result.points["status"] != "failed").all()
    ):
        parts += [f"At every point: {points[0]['reason']}"] if points[0]["reason"] else []
        points = [point | {"reason": ""} for point in points]
    for point in points:
        settings = ", ".join(f"{key}={point[key]}" for key in result.keys)
        if point["status"] == "failed":
            parts.append(f"{settings} failed: {point['reason']}")
        elif point["reason"] and "state" not in point:
            parts.append(f"{settings}: {point['reason']}")
        elif point["reason"]:
            parts.append(f"{settings} did not settle ({point['state']}): {point['reason']}")
        if compared and point.get("simulator_only"):
            parts.append(f"{settings}: only the simulator reads: {point['simulator_only']}.")
    about = f"This is the market before the sweep set {', '.join(result.keys)}."
    kind = f"{result.job} at {len(result.points)} points"
    return Writeup(
        result.market.name,
        kind,
        " ".join([_answer(result), *result.warnings]),
        parts,
        about_market=about,
    )


def _answer(sweep: Sweep) -> str:
    status, over = sweep.points["status"], f"Over {' and '.join(sweep.keys)}"
    failed = int((status == "failed").sum())
    if failed == len(status):
        return "Every point failed."
    if sweep.job == "validate":
        found = (
            f"the two agree at {(status == 'agrees').sum()} of {len(status)} points and differ at "
            f"{(status == 'differs').sum()}; {(status == 'inconclusive').sum()} inconclusive"
        )
    else:
        rows = sweep.table[sweep.table["service"] == ""]
        spans = rows.groupby("metric")["value"].agg(["min", "max"])

        def span(metric: str, unit: str) -> str:
            low, high = (number(each, DISPLAY[metric].scale) for each in spans.loc[metric])
            return f"from {low} to {high}{unit}"

        if sweep.job == "transient":
            recoveries = rows["value"][rows["metric"] == "recovery_h"]
            found = f"the peak wait runs {span('peak_wait_h', ' minutes')}"
            if recoveries.notna().any():
                found += f", and the recovery {span('recovery_h', ' hours')}"
            if never := int(recoveries.isna().sum()):
                found += f"; at {counted(never, 'point')} the run has no recovery"
        else:
            found = f"a fleet's customer wait runs {span('customer_wait_h', ' minutes')}"
            found += f", and its utilization {span('utilization', '%')}"
        wide = rows[rows["fleet"] != ""].pivot_table("value", ["point", "fleet"], "metric")
        lost = list(map(lost_share, wide.get(ABANDONED, [0.0]), wide["rides_per_hour"]))
        if any(lost):
            found += f", while {min(lost):.0%} to {max(lost):.0%} of its requests get no taxi"
    return f"{over}, {found}." + (f" {failed} of {len(status)} points failed." if failed else "")


def headline_metrics(sweep: Sweep) -> tuple[str, ...]:
    """The four metrics that a sweep of this job shows first."""
    job = sweep.job
    if job == "transient" and "predicted_peak_wait_h" in set(sweep.table["metric"].dropna()):
        return ("peak_wait_h", "predicted_peak_wait_h", "recovery_h", "predicted_recovery_h")
    if job == "transient":
        return ("peak_wait_h", "recovery_h", "rides_per_hour", "abandoned_per_hour")
    return ("size", "profit_per_hour", *CORE_METRICS[1:3]) if job == "optimize" else CORE_METRICS
