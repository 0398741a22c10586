"""The parts of an xlsx archive: where they are, and their XML as a stream."""

from __future__ import annotations

import io
import posixpath
import shutil
import zipfile
from collections.abc import Callable
from xml.parsers import expat

Attributes = dict[str, str]
WORKBOOK = "xl/workbook.xml"


def stream(
    archive: zipfile.ZipFile,
    path: str,
    opened: Callable[[str, Attributes], None],
    closed: Callable[[str], None] | None = None,
    read: Callable[[str], None] | None = None,
) -> None:
    """Call back for each tag that is `opened` or `closed`, and each text that is `read`."""

    def refuse(*_: object) -> None:
        raise ValueError("a workbook declares no XML entities")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: opened(_local(tag), attributes)
    if closed:
        parser.EndElementHandler = lambda tag: closed(_local(tag))
    parser.CharacterDataHandler = read
    spellings = {_plain(name).lower(): name for name in archive.namelist()}
    with archive.open(spellings[path.lower()]) as part:
        while block := part.read(1 << 20):
            parser.Parse(block, False)
    parser.Parse(b"", True)


def _local(tag: str) -> str:
    return tag.rpartition(":")[2]


def _plain(name: str) -> str:
    return name.replace("\\", "/").lstrip("/")


def has_part(archive: zipfile.ZipFile, path: str) -> bool:
    """Whether the archive holds `path`, in any case."""
    return path.lower() in (_plain(name).lower() for name in archive.namelist())


def elements(archive: zipfile.ZipFile, path: str, wanted: str) -> list[Attributes]:
    """The attributes of each element called `wanted`."""
    found: list[Attributes] = []

    def opened(tag: str, attributes: Attributes) -> None:
        if tag == wanted:
            found.append({_local(key): value for key, value in attributes.items()})

    stream(archive, path, opened)
    return found


def in_usual_places(archive: zipfile.ZipFile, raw: bytes) -> bytes:
    """The workbook with its parts where Excel puts them, which other writers need not do."""
    names = {name: _plain(name) for name in archive.namelist()}
    folder, workbook = "xl", WORKBOOK
    if not has_part(archive, WORKBOOK):
        links = elements(archive, "_rels/.rels", "Relationship")
        mains = [link["Target"] for link in links if link["Type"].endswith("/officeDocument")]
        workbook = _plain(mains[0])
        folder, main = posixpath.split(workbook)
        for name, path in names.items():
            if path.startswith(folder) and not path.startswith(("_rels/.rels", "[Content")):
                inner = path.removeprefix(folder).lstrip("/")
                is_main = inner in (main, f"_rels/{main}.rels")
                names[name] = "xl/" + (inner.replace(main, "workbook.xml") if is_main else inner)
    if all(name == path for name, path in names.items()):
        return raw
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as copy:
        for path, name in {path: name for name, path in names.items()}.items():
            if path.endswith(".rels"):
                links_text = archive.read(name).replace(b"\\", b"/")
                if path == "_rels/.rels":
                    links_text = links_text.replace(workbook.encode(), WORKBOOK.encode())
                copy.writestr(path, links_text.replace(f'"/{folder}/'.encode(), b'"/xl/'))
                continue
            with archive.open(name) as source, copy.open(path, "w") as target:
                shutil.copyfileobj(source, target)
    return packed.getvalue()
