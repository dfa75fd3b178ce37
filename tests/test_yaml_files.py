import pytest

from lsbbench import InputError
from lsbbench.settings.yaml_files import read_yaml

TEXT = "data:\n  files:\n    - é [1]=.fits\n  scale: 1e-1\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", [TEXT, TEXT.replace("\n", "\r\n"), TEXT.replace("  ", "\xa0 ").replace(": ", ":\xa0")]
)
def test_yaml_is_read_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "a.yaml").write_bytes(text.encode(encoding))
    assert read_yaml(tmp_path / "a.yaml") == {"data": {"files": ["é [1]=.fits"], "scale": 0.1}}


def test_dates_and_sexagesimal_angles_stay_text(tmp_path):
    texts = ["2024-12-05", "2024-13-45", "12:30:49.4", "-1:20"]
    (tmp_path / "a.yaml").write_text("a:" + "".join(f"\n- {text}" for text in texts))
    assert read_yaml(tmp_path / "a.yaml") == {"a": texts}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.encode("cp1252"), "Save it as UTF-8"),
        (b"a:\n\tb: 1\n", "line 2 .* not tabs"),
        (b"a: 1\nb: 0x_", "line 2 .* '0x_' is no int"),
        (b"a: &a {b: *a}", "too large"),
        (b"- " * 1000, "too large"),
        (b"a: &a [%b]\nb: [%b]" % (b"1," * 400, b"*a," * 400), "too large"),
    ],
    ids=["code page", "tab", "number", "loop", "depth", "aliases"],
)
def test_unreadable_yaml_is_refused_with_the_remedy(tmp_path, content, message):
    (tmp_path / "a.yaml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_yaml(tmp_path / "a.yaml")
