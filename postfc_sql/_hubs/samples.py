"""The structure that a hub requires of one task's samples.

A draw is all the rows that share an id. Its compound ids are the task ids that are the same in all
of those rows, and its span is what it covers of the others.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

Cells = tuple[str, ...]


def structure_faults(
    draws: Mapping[str, Collection[Cells]], names: Sequence[str], allowed: Collection[str]
) -> Iterator[tuple[str, str, str]]:
    """Yield the rule, the detail and the draw's id. `allowed` is the compound_taskid_set."""
    # Draws over the same rows stand or fall together.
    first_ids: dict[frozenset[Cells], str] = {}
    for id_, rows in draws.items():
        first_ids.setdefault(frozenset(rows), id_)
    shapes = {id_: cells for cells, id_ in first_ids.items()}
    varying = _varying(frozenset().union(*shapes.values()), names)
    telling = [name for name in names if name in allowed or name in varying]
    spanned = {id_: _varying(cells, names) for id_, cells in shapes.items()}
    compound = {id_: [name for name in telling if name not in own] for id_, own in spanned.items()}
    first = next(iter(shapes))
    for id_, own in compound.items():
        if own != compound[first]:
            differing = ", ".join(sorted({*own} ^ {*compound[first]}))
            detail = (
                f"Of the draws {first!r} and {id_!r}, only one runs across {differing}. "
                "Link all draws in the same way."
            )
            yield "compound ids of samples", detail, id_
            return
    if finer := [name for name in compound[first] if name not in allowed]:
        detail = (
            f"The draw {first!r} keeps to one {' and one '.join(finer)}. "
            "The hub wants each draw to run across all, under one id."
        )
        yield "compound ids of samples", detail, first
        return
    across = [i for i, name in enumerate(names) if name not in compound[first]]
    spans = {id_: {tuple(row[i] for i in across) for row in cells} for id_, cells in shapes.items()}
    for id_ in [id_ for id_, span in spans.items() if span != spans[first]][:1]:
        odd = zip(across, min(spans[id_] ^ spans[first]), strict=True)
        where = ", ".join(f"{names[i]} {cell}" for i, cell in odd if names[i] in varying)
        detail = (
            f"Of the draws {first!r} and {id_!r}, only one has {where}. Give all the same span."
        )
        yield "span of samples", detail, id_


def _varying(rows: Collection[Cells], names: Sequence[str]) -> set[str]:
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return {name for name, cells in columns if len(set(cells)) > 1}
