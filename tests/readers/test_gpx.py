"""GPX as receivers write it, and as it gets damaged."""

import pytest
from readers.circle import SAMPLES

from ehgo.errors import InputError
from ehgo.formats.tracks import read_track

TEXT = (SAMPLES / "track.gpx").read_text()
TRACK = TEXT[TEXT.index("<trk>") : TEXT.index("</gpx>")]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "a.gpx").write_text(text, encoding=encoding)
        return read_track(tmp_path / "a.gpx", **options)

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_namespace_an_encoding_and_no_elevation(read, encoding):
    text = TEXT.replace("made up", 'Kövér" xmlns="http://www.topografix.com/GPX/1/1')
    track = read(text.replace("<ele>5</ele>", ""), encoding)
    assert track.positions[-1] == pytest.approx([149.2, 0.0, 0.0], abs=0.1)


def test_several_tracks_need_a_name(read):
    back = TRACK.replace("<trk>", "<trk><name>back</name>").replace('lat="', 'lat="-')
    text = TEXT.replace("</gpx>", f"{back}</gpx>")
    with pytest.raises(InputError, match="'track 1', 'back'"):
        read(text)
    assert read(text, name="back").positions[-1, 0] == pytest.approx(-149.2, abs=0.1)


def test_a_file_cut_short_is_read_up_to_the_cut(read):
    track = read(TEXT[: TEXT.index("12:00:21Z")])
    assert (track.times[-1], track.notes[-1]) == (20.0, "The file is cut short.")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("time>", "cmt>"), "no track points with times"),
        (TEXT.replace("10.0000450", "ten"), "line 4: damaged GPX"),
        (TEXT.replace("<gpx", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx'), "entities"),
    ],
    ids=["a route", "a word", "entities"],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
