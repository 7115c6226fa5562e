"""The uploader takes its types and its words from the registry of formats."""

from r2d2core.tables.formats import FORMATS
from tests.pages.reading import upload, words
from tests.tables.formats.pairs import CONTENT, Pairs


def test_a_registered_format_is_offered_and_read(app):
    assert ".pairs" not in app.file_uploader[0].proto.type
    with FORMATS.including(Pairs()):
        uploader = app.run().file_uploader[0]
        assert ".pairs" in uploader.proto.type and "a list of pairs" in uploader.label
        upload(app, "sites.pairs", CONTENT)
        assert "A list of pairs." in words(app.caption)
