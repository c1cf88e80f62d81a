"""The manual lists every size limit and every option of `read`."""

from pathlib import Path

from lifetest._cli.reading_options import OPTIONS
from lifetest.likelihoods import limits

PAGE = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")


def test_every_limit_is_stated():
    for name in filter(str.isupper, dir(limits)):
        value = getattr(limits, name)
        text = f"{value >> 20} MiB" if name.endswith("BYTES") else f"{value:,}"
        assert f"| `{name}` | {text} |" in PAGE


def test_every_option_is_listed():
    table = PAGE.partition("## Options")[2].partition("\n## ")[0]
    assert [name for name in OPTIONS if f"`{name}`" not in table] == []
