"""Draws the images in docs/images from the demo's simulated hub.

Run `postfc demo`, then `python docs/draw_images.py postfc-demo/hub.duckdb`.
weekly.png and outlook.png are a browser's pictures, 1200 pixels wide, of the pages that
docs/weekly.md and docs/outlook.md write.
"""

import sys
from pathlib import Path

import altair as alt

import postfc_sql as pf

IMAGES = Path(__file__).with_name("images")


def before_and_after(con):
    predictions = con.table("predictions")
    only = {"model": "overconfident", "target": "inc case", "method": ["original", "auto"]}
    intervals = pf.plot_intervals(predictions, location="01", horizon=2, **only)
    coverage = pf.plot_coverage(con.table("coverage"), **only)
    return pf.plot_together(
        intervals.properties(
            width=560,
            height=260,
            title=alt.Title(
                "An overconfident model, before and after auto",
                subtitle="90% intervals, two weeks ahead, in one region. Simulated data.",
            ),
        ),
        coverage.properties(
            width=260,
            height=260,
            title=alt.Title("Coverage", subtitle="All regions and horizons"),
        ),
    )


def charts(con):
    scores = con.table("scores")
    only = {"target": "inc case", "method": "original"}
    changes = pf.relative_change(scores.filter(scores.target == "inc case"), by="model")
    return {
        "readme": before_and_after(con),
        "fan": pf.plot_fan(
            con.table("predictions"),
            round="2025-03-08",
            model=["calibrated", "lagging"],
            location="01",
            **only,
        ),
        "scores": pf.plot_together(
            pf.plot_relative_skill(con.table("leaderboard"), **only).properties(width=300),
            pf.plot_wis(scores, **only).properties(width=300),
        ),
        "ranks": pf.plot_ranks(scores, **only),
        "comparisons": pf.plot_together(pf.plot_pairwise(scores, **only), pf.plot_eval(changes)),
    }


def main(database):
    con = pf.connect(database, read_only=True)
    IMAGES.mkdir(exist_ok=True)
    for name, chart in charts(con).items():
        chart.save(IMAGES / f"{name}.png", scale_factor=1.5 if name == "readme" else 1)
    con.disconnect()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
