"""Opening a bag with `rosbags`, and decoding only the topics that are asked for."""

import contextlib
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import MessageDefinitionFormat
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from ehgo.errors import InputError
from ehgo.text import read_bytes

MAX_BYTES = 50_000_000_000  # most of a large bag is pictures, which are never decoded
MAX_MESSAGES = 5_000_000  # on one topic
_SUFFIXES = (".bag", ".mcap", ".db3")
_IDL_BREAK = "=" * 80 + "\nIDL: "


class Bag:
    def __init__(self, path: Path, readers: list[Any]) -> None:
        self.path, self._readers = path, readers
        self.is_ros1 = isinstance(readers[0], rosbag1.Reader)
        self.topics: dict[str, list[tuple[Any, Any]]] = {}  # readers and their connections
        for reader in readers:
            for connection in reader.connections:
                if connection.msgcount:
                    self.topics.setdefault(connection.topic, []).append((reader, connection))
        self._stores: dict[str, Any] = {}

    def kind(self, topic: str) -> str:
        return str(self.topics[topic][0][1].msgtype)

    def count(self, topic: str) -> int:
        return sum(connection.msgcount for _, connection in self.topics[topic])

    def fields(self, topic: str) -> set[str]:
        """Those at the top of its messages; none if the bag does not define their type."""
        definition = self._store(topic).fielddefs.get(self.kind(topic))
        return {name for name, _ in definition[1]} if definition else set()

    def messages(self, topic: str) -> Generator[tuple[float, Any], None, None]:
        """Each message, and when it was recorded (s)."""
        if self.count(topic) > MAX_MESSAGES:
            raise InputError(
                f"{self.path}: {topic!r} has {self.count(topic):,} messages, over the limit of "
                f"{MAX_MESSAGES:,}. Record or cut a shorter bag."
            )
        store, kind = self._store(topic), self.kind(topic)
        decode = store.deserialize_ros1 if self.is_ros1 else store.deserialize_cdr
        for reader in self._readers:
            if own := [
                c for owner, c in self.topics[topic] if owner is reader and c.msgtype == kind
            ]:
                for _, nanoseconds, raw in reader.messages(own):
                    yield nanoseconds / 1e9, decode(raw, kind)

    def _store(self, topic: str) -> Any:
        """The types as the bag defines them. Before Iron, ROS 2 left the definitions out."""
        definition, kind = self.topics[topic][0][1].msgdef, self.kind(topic)
        if kind in self._stores:
            return self._stores[kind]
        if definition.format == MessageDefinitionFormat.NONE or not definition.data:
            return self._stores.setdefault(kind, self._standard())
        store = self._stores[kind] = get_typestore(Stores.EMPTY)
        with contextlib.suppress(Exception):  # one odd type must not hide the other topics
            if definition.format == MessageDefinitionFormat.MSG:
                store.register(get_types_from_msg(definition.data, kind))
            else:
                parts = definition.data.split(_IDL_BREAK)
                texts = [part.partition("\n")[2] for part in parts[1:]] or parts
                store.register(
                    {k: v for text in texts for k, v in get_types_from_idl(text).items()}
                )
        return store

    def _standard(self) -> Any:
        if "" not in self._stores:
            self._stores[""] = get_typestore(Stores.ROS2_HUMBLE)
        return self._stores[""]


@contextlib.contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """A bag's file or folder. Whatever goes wrong inside `rosbags` becomes an InputError."""
    try:
        with contextlib.ExitStack() as stack:
            readers = _readers(path)
            for reader in readers:
                reader.open()
                stack.callback(reader.close)
            yield Bag(path, readers)
    except InputError:
        raise
    except Exception as error:  # the library's errors for a damaged bag have no common type
        raise InputError(
            f"{path} cannot be read as a ROS bag ({str(error)[:200].rstrip('.')}). If recording "
            "was cut off, repair it with rosbag reindex, ros2 bag reindex or mcap recover."
        ) from error


def _readers(path: Path) -> list[Any]:
    files = [path]
    if path.is_dir():
        files = sorted(f for f in path.iterdir() if set(_SUFFIXES).intersection(f.suffixes))
        files = [file for file in files if file.is_file()]
    if (size := sum(file.stat().st_size for file in files)) > MAX_BYTES:
        raise InputError(
            f"{path} is {size / 1e9:.0f} GB, over the limit of {MAX_BYTES / 1e9:.0f} GB. "
            "Filter it down to the topic of poses."
        )
    if path.is_dir() and (path / "metadata.yaml").is_file():
        return [rosbag2.Reader(path)]
    # A ROS 2 recording that was cut off has its parts, but no metadata.
    if len({re.sub(r"_\d+\.(db3|mcap)$", "", file.name) for file in files}) == 1:
        return [_reader(file) for file in sorted(files, key=lambda file: len(file.name))]
    problem = f"holds {len(files)} bags" if files else "is not a regular file, nor a bag's folder"
    raise InputError(f"{path} {problem}. Give the path of one recording.")


def _reader(file: Path) -> Any:
    start = read_bytes(file, MAX_BYTES, 8)
    if start.startswith(b"#ROSBAG"):
        return rosbag1.Reader(file)
    if start.startswith(b"\x89MCAP"):
        return McapReader(file)
    return Sqlite3Reader(Path(quote(str(file))))  # it puts the path into a URI as it is
