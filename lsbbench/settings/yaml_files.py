"""The one reader of YAML files, whoever saved them."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml
from yaml.constructor import ConstructorError

from lsbbench.errors import InputError

MOST_BYTES = 16 * 2**20
# With every alias written out.
MOST_VALUES, MOST_DEPTH = 100_000, 32


class _Loader(yaml.SafeLoader):
    """Refuses a key that stands twice, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    problem = f"the key '{key.value}' stands twice"
                    raise ConstructorError(problem=problem, problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        # YAML 1.1 takes 2024-12-05 for a date, and 12:30:49 for a number in base 60.
        kind = node.tag.rpartition(":")[2]
        if kind == "timestamp" or (kind in ("int", "float") and ":" in node.value):
            return node.value
        try:
            return super().construct_object(node, deep)
        except ValueError:
            problem = f"'{node.value}' is no {kind}"
            raise ConstructorError(problem=problem, problem_mark=node.start_mark) from None


# YAML 1.1 takes 1e-5 for text.
_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+\.?\d*[eE][-+]?\d+$"), list("-+0123456789")
)


def _plain_spaces(found: re.Match[str]) -> str:
    return found[0].replace("\xa0", " ")


def _is_small(content: dict[str, Any]) -> bool:
    """Whether it keeps to the limits. An alias may repeat a part without end."""
    level: list[Any] = [content]
    count = 0
    for _ in range(MOST_DEPTH):
        groups = [each for each in level if isinstance(each, dict | list)]
        if not groups or (count := count + sum(map(len, groups))) > MOST_VALUES:
            return not groups
        level = [item for g in groups for item in (g.values() if isinstance(g, dict) else g)]
    return False


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the mapping in a file of UTF-8 or UTF-16, with any line ends."""
    too_large = InputError(
        f"{path} is too large for settings: the limits are {MOST_BYTES >> 20} MiB, "
        f"{MOST_VALUES:,} values and {MOST_DEPTH} levels, with any aliases written out."
    )
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
        if len(raw) > MOST_BYTES:
            raise too_large
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if wide else "utf-8-sig")
        # Text from a web page has no-break spaces, which YAML takes for part of a key.
        text = re.sub(r"(?m)(^[ \xa0]*(-[ \xa0]+)?([\w.]+:[ \xa0]+)?)", _plain_spaces, text)
        content = yaml.load(text, _Loader)
    except OSError as error:
        raise InputError(f"{path} can't be read: {str(error.strerror).lower()}.") from None
    except RecursionError:
        raise too_large from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if r"'\t'" in str(error.problem) else ""
        raise InputError(f"{path}{line} is not valid YAML: {error.problem}.{hint}") from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{path} is not text in UTF-8 or UTF-16. Save it as UTF-8.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} must hold keys and their values.")
    if not _is_small(content):
        raise too_large
    return content
