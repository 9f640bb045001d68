"""The TNEC tables of docs/validation/excavations.md: the posteriors, and each stage forecast from the earlier ones."""

from common import TNEC, table

import geobayes as gb

case = gb.load(TNEC)
references, rows = [], []
for model in ("published", "independent", "persistent", "incremental"):
    history = gb.update_in_stages(case.replace(bias={"model": model}))
    record = history.track_record().query("quantity == 'settlement' and at > 8.6")
    cells = [f"{row.error:+.1f} ({row.q05:.0f} to {row.q95:.0f})" for row in record.itertuples()]
    width = (record["q95"] - record["q05"]).mean()
    rows.append(
        [model, *cells, f"{record['error'].abs().mean():.1f}", f"{width:.0f}", f"{record['inside'].sum()} of 4"]
    )
    for sampler in ("nuts", "metropolis"):
        posterior = gb.update(history[4].case, history[4].readings, sampler=sampler).trace["posterior"]
        figures = [
            (posterior["model_settlement"][..., -1], 1),
            (posterior["su_ratio"], 4),
            (posterior["modulus_ratio"], 1),
        ]
        references.append(
            [model, sampler, *(f"{x.mean():.{places}f}, sd {x.std():.{places}f}" for x, places in figures)]
        )
table(["Bias model", "Sampler", "KJHH settlement at 19.7 m", "su_ratio", "modulus_ratio"], references)
stages = [f"Stage {stage}, read {value:g}" for stage, value in zip(range(4, 8), record["observed"], strict=True)]
table(["Bias model", *stages, "Mean absolute error", "Mean width", "Held"], rows)
