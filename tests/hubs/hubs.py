"""Small hubs, written piece by piece into the folder `hub`."""

import csv
import json
import os
import subprocess
from pathlib import Path

from tests.load.files import write

LEVELS = (0.25, 0.5, 0.75)
ROUND = "2030-01-05"
IDS = {"origin_date": [ROUND], "target": ["flu"], "horizon": [1], "location": ["06"]}
OUTPUT = "output_type,output_type_id,value"
LEGACY = "forecast_date,target,target_end_date,location,type,quantile,value"


def task(ids=IDS, *, keys=..., value=None, unit="week", required=(), level_id="output_type_id"):
    """One of a round's model_tasks. `required` names the ids whose values all are."""
    keys = {"target": ids["target"][0]} if keys is ... else keys
    levels = {"required": list(LEVELS), "optional": None}
    return {
        "task_ids": {
            name: {"required": None, "optional": None}
            | {"required" if name in required else "optional": values}
            for name, values in ids.items()
        },
        "output_type": {"quantile": {level_id: levels, "value": value or {"type": "double"}}},
        "target_metadata": [
            {"target_id": "flu", "target_keys": keys, "is_step_ahead": True, "time_unit": unit}
        ],
    }


def round_of(*tasks, round_id="origin_date", due=None):
    is_column = round_id in tasks[0]["task_ids"]
    return {
        "round_id_from_variable": is_column,
        "round_id": round_id,
        "model_tasks": list(tasks),
        "submissions_due": due or {"relative_to": round_id, "start": -6, "end": -3},
    }


def configure(*rounds, hub="hub", **others):
    """Write tasks.json, and any other config file, such as `admin={...}`."""
    files = {"tasks": {"rounds": list(rounds or [round_of(task())])}, **others}
    for name, content in files.items():
        write(f"{hub}/hub-config/{name.replace('_', '-')}.json", json.dumps(content, indent=1))


def quantiles(cells, median=100, spread=10):
    """The rows of one forecast. Against its own median, its WIS is a third of the spread."""
    return [
        f"{cells},quantile,{level},{median + step * spread:.10g}"
        for level, step in zip(LEVELS, (-1, 0, 1), strict=True)
    ]


def submit(*forecasts, ids=IDS, model="t-a", name=ROUND, folder="hub/model-output", last=OUTPUT):
    """Write a submission. A forecast is its task ids' cells, or else a list of rows."""
    forecasts = forecasts or [f"{name},flu,1,06"]
    rows = [row for f in forecasts for row in (quantiles(f) if isinstance(f, str) else f)]
    return write(f"{folder}/{model}/{name}-{model}.csv", [",".join([*ids, last]), *rows])


def observe(*rows, header="date,location,observation", name="time-series.csv"):
    return write(f"hub/target-data/{name}", [header, *(rows or ["2030-01-12,06,105"])])


def scored(loader, columns="target_end_date, observed"):
    return loader.rows(f"select {columns} from predictions where quantile_level = 0.5")


def records(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def git(*arguments, folder="hub", given=None):
    environment = os.environ | {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    command = ["git", "-C", folder, *arguments]
    subprocess.run(command, input=given, env=environment, check=True, capture_output=True)


def commit(path, contents, *, hub="hub"):
    """Commit the file once for each time and text, and leave it with the last of them."""
    is_new = not Path(hub, ".git").exists()
    write(f"{hub}/{path}", list(contents.values())[-1])
    git("init", "--initial-branch=main", folder=hub)
    stream = ""
    for i, (time, text) in enumerate(contents.items()):
        stream += f"commit refs/heads/main\ncommitter hub <> {time.timestamp():.0f} {time:%z}\n"
        stream += "data 0\n" + "from refs/heads/main^0\n" * (i == 0 and not is_new)
        stream += f"M 644 inline {path}\ndata {len(text.encode())}\n{text}\n"
    git("fast-import", "--quiet", folder=hub, given=stream.encode())
