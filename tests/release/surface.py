"""Lists all that a user's program may rely on, one fact to a line.

To record a release, run `python -m tests.release.surface > tests/release/COMMIT.txt` on it.
"""

import ast
import inspect
import re
from importlib import import_module

import typer

import postfc_sql as pf
from postfc_sql._cli.app import application
from postfc_sql._database.sql_files import definitions, shipped_folder

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def surface():
    """Each line is a name, a colon, and words that must all stay. `!word` is a required one."""
    return sorted({*_python(), *_commands(), *_sql(), *_dbt()})


def lost(recorded, current):
    """Return what the recorded lines promise and the current ones do not keep."""
    now = dict(map(_parsed, current))
    faults = []
    for name, words in map(_parsed, recorded):
        if name not in now:
            faults.append(f"{name} is gone")
            continue
        kept = {word.lstrip("!") for word in now[name]}
        faults += [f"{name} lost {word}" for word in words if word.lstrip("!") not in kept]
        faults += [f"{name} now requires {w}" for w in now[name] if w[0] == "!" and w not in words]
    return faults


def _parsed(line):
    name, _, words = line.partition(":")
    return name, words.split()


def _line(name, words=()):
    return " ".join([f"{name}:", *words])


def _python():
    for module in (pf, import_module("postfc_sql.workflow")):
        for name in module.__all__:
            yield from _object(f"python {module.__name__}.{name}", getattr(module, name))
    # These two import optional packages, so they are read and not imported.
    for module in ("spark", "dbt"):
        tree = ast.parse((shipped_folder("postfc_sql") / f"{module}.py").read_text())
        functions = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
        [names] = [
            ast.literal_eval(node.value)
            for node in tree.body
            if isinstance(node, ast.Assign) and node.targets[0].id == "__all__"
        ]
        for name in names:
            words = _written_arguments(functions[name].args) if name in functions else []
            yield _line(f"python postfc_sql.{module}.{name}", words)


def _written_arguments(given):
    n_required = len(given.args) - len(given.defaults)
    yield from (f"{'!' * (i < n_required)}{i}={a.arg}" for i, a in enumerate(given.args))
    for argument, default in zip(given.kwonlyargs, given.kw_defaults, strict=True):
        yield "!" * (default is None) + argument.arg
    yield from ["**"] * bool(given.kwarg)


def _object(name, value):
    is_error = inspect.isclass(value) and issubclass(value, Exception)
    yield _line(name, _arguments(value) if callable(value) and not is_error else ())
    if inspect.isclass(value) and not is_error:
        for member in {*dir(value), *getattr(value, "__dataclass_fields__", ())}:
            if not member.startswith("_"):
                method = getattr(value, member, None)
                is_method = inspect.isfunction(method)
                yield _line(f"{name}.{member}", _arguments(method) if is_method else ())


def _arguments(function):
    for i, given in enumerate(inspect.signature(function).parameters.values()):
        stars = {given.VAR_POSITIONAL: "*", given.VAR_KEYWORD: "**"}
        place = f"{i}=" * (given.kind in _POSITIONAL)
        yield stars.get(given.kind, "!" * (given.default is given.empty) + place + given.name)


def _commands():
    group = typer.main.get_command(application())
    for name, command in {"": group, **group.commands}.items():
        flags = [
            "!" * parameter.required + flag
            for parameter in command.params
            for flag in (*parameter.opts, *parameter.secondary_opts)
        ]
        yield _line(f"command postfc {name}".strip(), flags)


def _sql():
    con = pf.connect()
    columns = con.con.sql("""
        select table_name, list(column_name || '=' || replace(data_type, ' ', '') order by column_index)
        from duckdb_columns()
        where not internal and schema_name = 'main' and not starts_with(table_name, '_')
        group by table_name
    """).fetchall()  # noqa: E501
    con.disconnect()
    for relation, names in columns:
        yield _line(f"relation {relation}", (f"{i}={name}" for i, name in enumerate(names)))
    for macro in definitions():
        if macro.kind == "macro" and not macro.name.startswith("_"):
            header = re.search(r"\((.*?)\)\s+as\b", macro.sql, re.DOTALL)[1]
            parameters = re.findall(r"(?:\[.*?\]|'.*?'|[^,])+", header)
            words = [
                "!" * (":=" not in text) + f"{i}=" + re.search(r"\w+", text)[0]
                for i, text in enumerate(parameters)
            ]
            yield _line(f"macro {macro.name}", words)


def _dbt():
    project = shipped_folder("dbt_project")
    described = (project / "models" / "_models.yml").read_text()
    blocks = dict(re.findall(r"(?ms)^  - name: (\w+)\n(.*?)(?=^  - name|\Z)", described))
    for model in project.glob("models/*/*.sql"):
        block = blocks.get(model.stem, "")
        columns = re.findall(r"(?m)^      - (?:[*&]|\{?name: )(\w+)", block)
        yield _line(f"dbt model {model.stem}", columns)
    texts = [
        path.read_text() for path in project.glob("[mt]*/**/*.*") if "target" not in path.parts
    ]
    for text in texts:
        yield from (_line(f"dbt var {name}") for name in re.findall(r"var\('(postfc\w+)'", text))
        for name, arguments in re.findall(r"\{%-? test (\w+)\((.*?)\)", text):
            yield _line(f"dbt test {name}", re.findall(r"(?:^|, )(\w+)", arguments))


if __name__ == "__main__":
    print("\n".join(surface()))
