"""What must be known about an SQLite file and the disk under it."""

import os
import re
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

from sqlalchemy import Engine

from rotorwatch.services.store.schema import metadata

SIDE_FILES = ("-wal", "-shm", "-journal")
"""SQLite takes a file with one of these endings for a part of the database of that name."""

_FULL_BYTES = 2**16  # too little for the log's index and one small transaction
_LOG_INDEX_BYTES = 2**15
_MOST_FAULTS = 5
_MOUNTS = Path("/proc/self/mounts")
_NETWORK_FILE_SYSTEMS = re.compile(
    r"nfs4?|cifs|smb3|smbfs|9p|afs|ceph|glusterfs|lustre|davfs|vboxsf"
    r"|fuse\.(sshfs|glusterfs|s3fs|gcsfuse|rclone|blobfuse2?|ceph-fuse)"
)
_WINDOWS_REMOTE_DRIVE = 4


def file_of(engine: Engine) -> Path | None:
    """None for a database server."""
    return Path(engine.url.database or "") if engine.dialect.name == "sqlite" else None


def side_file(file: Path, ending: str) -> Path:
    return file.with_name(file.name + ending)


def has_log_index(file: Path) -> bool:
    """An attempt to open the file on a full disk leaves a stub, which is of no use."""
    try:
        return side_file(file, "-shm").stat().st_size >= _LOG_INDEX_BYTES
    except OSError:
        return False


def is_disk_full(file: Path) -> bool:
    try:
        return shutil.disk_usage(file.absolute().parent).free < _FULL_BYTES
    except OSError:
        return False


def is_read_only(file: Path) -> bool:
    """SQLite must also be able to make its log beside the file."""
    return file.exists() and not (os.access(file, os.W_OK) and os.access(file.parent, os.W_OK))


def tolerant_text(data: bytes) -> str:
    """The driver would fail a whole query for one damaged byte of text."""
    return data.decode(errors="replace")


def connect_to_read(file: Path) -> sqlite3.Connection:
    """Writes nothing, neither in the file nor beside it, and sees what is still in the log."""
    has_log = side_file(file, "-wal").exists()
    has_index = has_log_index(file)
    if has_log and has_index:
        options = "mode=ro"  # a writer may be running, and is taken turns with
    elif has_log:
        options = f"mode=ro&vfs={'win32' if sys.platform == 'win32' else 'unix'}-none"
    else:
        options = "immutable=1"
    uri = f"{file.absolute().as_uri()}?{options}"
    connection = sqlite3.connect(uri, uri=True, isolation_level=None, check_same_thread=False)
    connection.text_factory = tolerant_text
    if has_log and not has_index:
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")  # keeps the index in memory
    return connection


def show_as_latest_schema(connection: sqlite3.Connection) -> None:
    """For a file that cannot be migrated. The tables and columns that it lacks appear as empty, to
    this connection alone."""
    connection.execute("PRAGMA temp_store = MEMORY")
    for table in metadata.tables.values():
        present = {row[1] for row in connection.execute(f"PRAGMA main.table_info({table.name})")}
        if present.issuperset(table.c.keys()):
            continue
        columns = ", ".join(
            f'"{name}"' if name in present else f'NULL AS "{name}"'
            for name in table.c.keys()  # noqa: SIM118
        )
        source = f"FROM main.{table.name}" if present else "WHERE 0"
        connection.execute(f"CREATE TEMP VIEW {table.name} AS SELECT {columns} {source}")


def corruption_in(connection: sqlite3.Connection) -> str | None:
    """What SQLite's own check finds wrong with the pages and the indexes. It reads them all."""
    try:
        with closing(connection.execute(f"PRAGMA main.integrity_check({_MOST_FAULTS})")) as found:
            lines = [line for (text,) in found for line in text.splitlines()]
    except sqlite3.DatabaseError as error:
        return str(error)
    faults = [line for line in lines if not line.startswith("***")]
    return None if faults == ["ok"] else "; ".join(faults[:_MOST_FAULTS])


def network_share_of(file: Path) -> str | None:
    """The kind of network file system that a file is on, as far as Linux or Windows tell."""
    place = file.resolve()
    if sys.platform == "win32":
        import ctypes

        remote = ctypes.windll.kernel32.GetDriveTypeW(place.anchor) == _WINDOWS_REMOTE_DRIVE
        return "a network drive" if remote else None
    try:
        mounts = _MOUNTS.read_text(errors="replace").splitlines()
    except OSError:
        return None
    systems = {}
    for _, point, system, *_ in map(str.split, mounts):
        unescaped = re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), point)
        systems[Path(unescaped)] = system
    system = next((systems[folder] for folder in place.parents if folder in systems), "")
    return system if _NETWORK_FILE_SYSTEMS.fullmatch(system) else None
