"""GPX tracks, as phones and GNSS receivers save them."""

import math
from array import array
from pathlib import Path
from xml.parsers import expat

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.objects.poses import Poses, in_order, on_the_globe, recording_of
from ehgo.formats.options import ReadOptions, choose
from ehgo.formats.recording import Recording
from ehgo.formats.table import MAX_BYTES, parse_number
from ehgo.text import text_blocks

_FIELDS = {"time": 0, "ele": 3}


class _Points:
    """Each track's rows of time, latitude, longitude, altitude and line, without the XML tree."""

    def __init__(self) -> None:
        self.tracks: list[tuple[list[str], array[float]]] = []  # a name, if any, and the rows
        self.parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._add_text, self._refuse
        self._inside: list[str] = []
        self._text, self._point = "", [math.nan] * 5

    def _refuse(self, *_: object) -> None:
        raise ValueError("it defines entities, which GPX does not use")

    def _add_text(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:200]

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        self._inside.append(tag.rpartition(" ")[2])
        self._text = ""
        if self._inside[-1] == "trk":
            self.tracks.append(([], array("d")))
        elif self._inside[-1] == "trkpt":
            fix = (parse_number(attributes.get(key, ""))[0] for key in ("lat", "lon"))
            self._point = [math.nan, *fix, math.nan, self.parser.CurrentLineNumber]

    def _close(self, _: str) -> None:
        tag = self._inside.pop()
        parent = self._inside[-1] if self._inside else None
        if parent == "trkpt" and tag in _FIELDS:
            self._point[_FIELDS[tag]] = parse_number(self._text)[0]
        elif parent == "trk" and tag == "name":
            self.tracks[-1][0].append(self._text.strip())
        elif tag == "trkpt" and self.tracks and math.isfinite(self._point[0]):
            self.tracks[-1][1].extend(self._point)


def read_gpx(path: Path, options: ReadOptions) -> Recording:
    points, damage = _Points(), []
    try:
        for block in text_blocks(path, MAX_BYTES):
            points.parser.Parse(block)
    except (expat.ExpatError, ValueError) as error:
        line = points.parser.CurrentLineNumber
        raise InputError(f"{path}, line {line}: damaged GPX ({error}). Export it again.") from None
    try:
        points.parser.Parse("", True)
    except expat.ExpatError:
        damage.append("The file is cut short.")

    tracks: dict[str, array[float]] = {}
    for number, (names, values) in enumerate(points.tracks, start=1):
        if len(values) > 5:
            named = names and names[0] and names[0] not in tracks
            tracks[names[0] if named else f"track {number}"] = values
    if not tracks:
        raise InputError(
            f"{path} is GPX, but has no track points with times: a planned route, or waypoints. "
            "Export a recorded track."
        )
    name, notes = choose(path, tracks, options.name), list[str]()
    rows = np.frombuffer(tracks[name]).reshape(-1, 5)
    rows = rows[in_order(rows[:, 0], lambda row: f"{path}, line {rows[row, 4]:.0f}", notes)]
    poses = Poses("GPX track", rows[:, 0], rows[:, 1:4], name=name, notes=notes)
    flight = recording_of(path, on_the_globe(poses), options)[0]
    flight.damage = damage
    return flight
