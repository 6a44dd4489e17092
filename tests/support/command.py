"""The command line, run in this process so that tests stay quick."""

import contextlib
import io
import sys
from typing import NamedTuple
from unittest import mock

from marketsim.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


def marketsim_command(*arguments):
    out, err, status = io.StringIO(), io.StringIO(), 0
    with (
        mock.patch.object(sys, "argv", ["marketsim", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as exit:
            status = exit.code or 0
    return Outcome(status, out.getvalue(), err.getvalue())
