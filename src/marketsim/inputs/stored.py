"""A banking system as it is kept in a run's folder, so that the run can be replayed."""

import hashlib
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from instruments.errors import InputError
from marketsim.inputs.banking_system import BankingSystem

INPUTS_FILE = "inputs.npz"


def digest(system: BankingSystem) -> str:
    checksum = hashlib.sha256(json.dumps([system.banks, system.assets]).encode())
    for value in vars(system).values():
        if isinstance(value, np.ndarray):
            checksum.update(value.tobytes())
    return checksum.hexdigest()


def save_system(system: BankingSystem, path: Path) -> None:
    arrays: dict[str, Any] = {
        name: each for name, each in vars(system).items() if isinstance(each, np.ndarray)
    }
    rest = {name: each for name, each in vars(system).items() if name not in (*arrays, "_files")}
    text = np.frombuffer(json.dumps(rest).encode(), np.uint8)
    np.savez(path, text=text, **arrays)


def load_system(path: Path) -> BankingSystem:
    try:
        with np.load(path, allow_pickle=False) as stored:
            fields = dict(stored)
        return BankingSystem(**json.loads(fields.pop("text").tobytes()), **fields)
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile):
        raise InputError(f"{path}: is missing or damaged: restore it, or run it again") from None
