"""What lies in a dropped folder beside the loggers' records, and holds no samples of its own."""

import re

# Hidden, or on its way to another name.
_TEMPORARY = re.compile(
    r"""^[.~] | ~$ | ^\#.*\#$
    | \.(tmp|temp|part|partial|filepart|crdownload|opdownload|download|swp|swx|lock|lck)$
    | \.(uploading|inprogress|incomplete|!sync|_copying_)$""",
    re.IGNORECASE | re.VERBOSE,
)
_COMPANION = re.compile(
    r"""\.tdms_index$                                       # LabVIEW writes one beside each file
    | \.(md5|sha1|sha256|sha512|crc|sfv)(sum)?$             # checksums
    | ^(thumbs\.db|ehthumbs\.db|desktop\.ini)$ | \.lnk$ | :zone\.identifier$    # from Windows""",
    re.IGNORECASE | re.VERBOSE,
)
# A signature, or a sign that a transfer has ended. But some rename a finished record so.
_MARKER = re.compile(r"\.(sig|done|ok|ready|complete)$", re.IGNORECASE)
# Of Windows, Linux, macOS's archives, and Synology's and QNAP's file servers.
_SYSTEM_FOLDERS = {
    "$recycle.bin",
    "system volume information",
    "lost+found",
    "__macosx",
    "@eadir",
    "#recycle",
    "#snapshot",
    "@recycle",
    "@recently-snapshot",
}


def is_temporary(name: str) -> bool:
    return bool(_TEMPORARY.search(name))


def is_companion(name: str, pattern: str) -> bool:
    """Not if the source's `pattern` asks for that very ending."""
    return _unasked_for(_COMPANION.search(name), pattern)


def may_be_marker(name: str, pattern: str) -> bool:
    """Whether it is a companion unless it can be read as a record."""
    return _unasked_for(_MARKER.search(name), pattern)


def _unasked_for(found: re.Match[str] | None, pattern: str) -> bool:
    return found is not None and not pattern.casefold().endswith(found[0].casefold())


def is_system_folder(name: str) -> bool:
    return name.startswith(".") or name.casefold() in _SYSTEM_FOLDERS
