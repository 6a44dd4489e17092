"""The exposure network as GraphML, for Gephi, igraph or networkx."""

from pathlib import Path

import polars as pl

from marketsim.inputs.banking_system import BankingSystem

_TYPES = {pl.Float64(): "double", pl.Int64(): "long", pl.Boolean(): "boolean"}
_ESCAPES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\n": "&#10;", "\t": "&#9;"}
_BLOCK = 200_000


def write_graphml(path: Path, data: BankingSystem, banks: pl.DataFrame) -> None:
    """Write the network as GraphML, with an edge from each lender to its borrower.

    Written as text by the column: networkx would need gigabytes for a million edges.
    """
    fields = {name: _TYPES.get(kind, "string") for name, kind in banks.drop("bank").schema.items()}
    keys = [(name, "node", kind) for name, kind in fields.items()] + [("amount", "edge", "double")]
    names = banks["bank"].str.replace_many(_ESCAPES).str.replace_all(r"[\x00-\x1f]", "\ufffd")
    nodes = banks.with_columns(names).select(
        pl.concat_str(
            pl.format('<node id="{}">', "bank"),
            *map(_datum, fields),
            pl.lit("</node>"),
            ignore_nulls=True,
        )
    )
    edge = pl.format(
        '<edge source="{}" target="{}">{}</edge>', "lender", "borrower", _datum("amount")
    )
    edges = pl.DataFrame(
        {
            "lender": names.gather(data.lenders),
            "borrower": names.gather(data.borrowers),
            "amount": data.amounts,
        }
    )
    with path.open("w", encoding="utf-8") as file:
        file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        for name, owner, kind in keys:
            file.write(f'<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{kind}"/>\n')
        file.write('<graph edgedefault="directed">\n')
        for block in (nodes, *(part.select(edge) for part in edges.iter_slices(_BLOCK))):
            file.write(block.to_series().str.join("\n").item() + "\n")
        file.write("</graph>\n</graphml>\n")


def _datum(name: str) -> pl.Expr:
    return pl.format(f'<data key="{name}">{{}}</data>', name)
