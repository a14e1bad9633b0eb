"""What Windows users write in TOML: backslashes in double quotes, and between folders."""

import json
import os
import re
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any

from pydantic import BeforeValidator

from rotorwatch.models.errors import InputError

_CODE = r"\\(?:\\|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})"
_ESCAPE = rf'{_CODE}|\\"'
_TO_BACKSLASH = r'(?:[^"\\\n]++|\\[^"\n])*+\\'
_PLAIN = re.compile(rf"(?:[^\\]++|{_ESCAPE})*+")
_WITH_CONTROLS = re.compile(rf"(?:[^\\]++|{_ESCAPE}|\\[btnfr])*+")
_PROSE_KEY = re.compile(r"\b(?:description|assumed)[ \t]*=[ \t]*$")
# A string that is never closed is matched to its end, so that no text is scanned twice.
QUOTED_OR_COMMENT = re.compile(
    r"#[^\n]*+"
    r"|'''(?s:.*?)(?:'{3,5}|\Z)"
    r'|"""(?:[^"\\]++|\\[\s\S]?|"(?!""))*+(?:"{3,5}|\Z)'
    r"|'[^'\n]*+'?"
    # A folder's last backslash seems to escape the closing quote.
    rf'|"(?P<folder>{_TO_BACKSLASH})"(?=[ \t]*+(?:$|#[^"\n]*+$))'
    rf'|"(?P<listed>(?:[^"\\\n]++|{_CODE})*+\\[^"\n]{_TO_BACKSLASH})"(?=[ \t]*+[,}}\]#])'
    r'|"(?P<text>(?:[^"\\\n]++|\\.)*+)(?P<closed>")?',
    re.MULTILINE,
)


def with_backslashes_kept(toml: str) -> str:
    """TOML refuses "C:\\data", and reads "logs\\new" with a line end in it. No name or path holds a
    control character, so such a string is rewritten to mean what was typed."""

    def kept(found: re.Match[str]) -> str:
        if folder := found["folder"] or found["listed"]:
            return json.dumps(folder, ensure_ascii=False)
        if not found["closed"] or _PLAIN.fullmatch(text := found["text"]):
            return found[0]
        prose = _PROSE_KEY.search(toml[max(found.start() - 40, 0) : found.start()])
        if prose and _WITH_CONTROLS.fullmatch(text):
            return found[0]
        return json.dumps(text, ensure_ascii=False)

    return QUOTED_OR_COMMENT.sub(kept, toml) if "\\" in toml else toml


def with_slashes(name: Any) -> Any:
    """Every system takes a slash between folders."""
    return name.replace("\\", "/") if isinstance(name, str) else name


def local_path(name: str | Path) -> Path:
    """Elsewhere than on Windows, C:\\data would be taken for a folder named C:."""
    if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]|\\\\", str(name)):
        raise InputError(
            f"{name} is on the Windows drive {PureWindowsPath(name).drive}, which this system "
            "does not have. Give the path as it is here."
        )
    return Path(with_slashes(name))


# A path that is checked only where it is used, since several machines may share one farm.toml.
SharedPath = Annotated[Path, BeforeValidator(with_slashes)]
LocalPath = Annotated[
    Path, BeforeValidator(lambda name: local_path(name) if isinstance(name, str) else name)
]
