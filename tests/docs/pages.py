"""Reads the examples of a Markdown page. As a script, it runs them in the current folder."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

DEMO = Path("postfc-demo/hub.duckdb")
FENCED = re.compile(
    r"(?P<skip>^ *<!-- not run: .+ -->\n)?^(?P<indent> *)```(?P<language>\w*)\n"
    r"(?P<code>(?:.*\n)*?)(?P=indent)```$",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Example:
    language: str
    line: int
    code: str


def examples(text):
    """The page's Python and SQL blocks, and the postfc commands of its shell blocks, in order."""
    found = []
    for block in FENCED.finditer(text):
        line = text.count("\n", 0, block.start("code")) + 1
        code = re.sub(rf"(?m)^{block['indent']}", "", block["code"])
        if block["skip"]:
            continue
        if block["language"] in ("python", "sql"):
            found.append(Example(block["language"], line, code))
        elif block["language"] in ("sh", "bash", "shell"):
            found += [Example("sh", line, c) for c in commands(code) if c.startswith("postfc ")]
    return found


def commands(script):
    """Split a script where a line ends outside quotes and without a backslash."""
    command = ""
    for line in script.splitlines():
        command += line
        try:
            shlex.split(command, comments=True)
        except ValueError:
            command += "\n"
        else:
            yield command.strip()
            command = ""
    if command:
        yield command


def run(page):
    namespace = {"__name__": "__main__"}
    for example in examples(page.read_text(encoding="utf-8")):
        print(f"Running the example at {page.name}:{example.line}", file=sys.stderr, flush=True)
        if example.language == "python":
            exec(compile("\n" * (example.line - 1) + example.code, page, "exec"), namespace)
        elif example.language == "sql":
            run_sql(example.code)
        else:
            postfc = f'postfc() {{ {shlex.quote(sys.executable)} -m postfc_sql "$@"; }}'
            subprocess.run(
                ["bash", "-eo", "pipefail", "-c", f"{postfc}\n{example.code}"], check=True
            )


def run_sql(code):
    from postfc_sql._database.session import Session

    # On a copy, because the page's Python may have the file open in another mode.
    with tempfile.TemporaryDirectory() as folder:
        for file in DEMO.parent.glob(f"{DEMO.name}*"):
            shutil.copy(file, folder)
        with Session(Path(folder) / DEMO.name) as session:
            for statement in session.db.extract_statements(code):
                session.db.execute(statement).to_arrow_table()


if __name__ == "__main__":
    run(Path(sys.argv[1]))
