"""A ULog's topics as clean columns, whichever release wrote them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.recording import Series, series
from ehgo.formats.table import Array
from ehgo.formats.ulog_file import parse_ulog


class Topic:
    """One instance of a topic, in time order, without the rows whose stamp is unset or corrupt."""

    def __init__(self, columns: dict[str, Any]) -> None:
        stamps = columns["timestamp"] / 1e6
        low, high = np.percentile(stamps, [10, 90], method="nearest")
        margin = high - low + 600.0
        keep = np.flatnonzero((stamps > max(low - margin, 0.0)) & (stamps < high + margin))
        self._columns, self._rows = columns, keep[np.argsort(stamps[keep], kind="stable")]
        self.sent: Array = stamps[self._rows]  # s

    @property
    def sampled(self) -> Array:
        """When each row was true: its sample time where it has one, else when it was sent."""
        sampled = self.field("timestamp_sample") / 1e6
        return np.where(abs(self.sent - sampled) < 0.5, sampled, self.sent)

    def field(self, name: str, missing: float = np.nan) -> Array:
        if name not in self._columns:
            return np.full(len(self.sent), missing)
        with np.errstate(invalid="ignore"):  # signalling NaNs in a corrupt file
            values = self._columns[name][self._rows].astype(float)
            return np.where(abs(values) < 1e15, values, np.nan)

    def fields(self, *names: str) -> Array:
        return np.column_stack([self.field(name) for name in names])

    def array(self, name: str, length: int) -> Array:
        return self.fields(*(f"{name}[{index}]" for index in range(length)))

    def steps(self, counter: str) -> Array:
        """How far an eight-bit counter advanced at each row."""
        values = self.field(counter, 0.0)
        return np.diff(values, prepend=values[:1]) % 256

    def flag(self, name: str, value: bool = True) -> Series | None:
        """1 while a boolean field has this value."""
        return series(self.sent, (self.field(name) > 0) == value, least=1)


@dataclass
class Contents:
    topics: dict[str, list[Topic]]  # each topic's instances, in order
    parameters: dict[str, float]  # as logging began
    release: str | None
    damage: list[str]

    def first(self, name: str) -> Topic | None:
        return next(iter(self.topics.get(name, [])), None)


def read_topics(path: Path, names: list[str]) -> Contents:
    try:
        log = parse_ulog(path, names)
        release = log.get_version_info_str()
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{path} is damaged, cut off before its data, or of a newer ULog format ({error}). "
            "Download it again, or upgrade pyulog."
        ) from None
    parameters = {
        name: float(value)
        for name, value in log.initial_parameters.items()
        if isinstance(value, int | float) and abs(value) < 1e10
    }
    contents = Contents({}, parameters, release, [])
    for dataset in sorted(log.data_list, key=lambda dataset: dataset.multi_id):
        if "timestamp" in dataset.data and len((topic := Topic(dataset.data)).sent):
            contents.topics.setdefault(dataset.name, []).append(topic)
    if log.dropouts:
        lost = sum(dropout.duration for dropout in log.dropouts) / 1000.0
        contents.damage.append(f"The logger dropped {lost:.1f} s of data.")
    if log.file_corruption:
        contents.damage.append("Part of the file is corrupt and was skipped.")
    return contents
