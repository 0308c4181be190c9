"""Tells genotype files by their names, and finds the files that go with them."""

import os
from pathlib import Path

from ranktrend.errors import InputError
from ranktrend.io._content import as_path

_VCF = (".vcf", ".vcf.gz", ".vcf.bgz", ".bcf")
# The calls, the variants and the samples, each with the endings that can serve, best first.
_PLINK_1 = ((".bed",), (".bim",), (".fam",))
_PLINK_2 = ((".pgen",), (".pvar", ".pvar.zst", ".bim"), (".psam", ".fam"))
_PLINK = {
    **dict.fromkeys((".bed", ".bim", ".fam"), _PLINK_1),
    **dict.fromkeys((".pgen", ".pvar", ".pvar.zst", ".psam"), _PLINK_2),
}


def is_genotype_path(path: str | os.PathLike[str]) -> bool:
    """Whether `path` names a PLINK or VCF file, or is a PLINK prefix, rather than a plain table."""
    path = as_path(path)
    return path.name.lower().endswith((*_VCF, *_PLINK)) or _calls_of_prefix(path) is not None


def find_files(path: Path) -> list[Path]:
    """Return a VCF file alone, or PLINK's files of calls, variants and samples.

    They are absolute, for workers in another folder, and so that htslib cannot take one for a URL.
    """
    path = path.absolute()
    path = _calls_of_prefix(path) or path
    if not path.is_file():
        problem = "is not a regular file" if path.exists() else "does not exist"
        raise InputError(f"the genotype file {path} {problem}")
    name = path.name.lower()
    if name.endswith(_VCF):
        return [path]
    for ending, roles in _PLINK.items():
        if name.endswith(ending):
            prefix = str(path)[: -len(ending)]
            return [
                path if ending == endings[0] else _companion(path, prefix, endings)
                for endings in roles
            ]
    raise InputError(f"{path} is not a genotype file; pass a .bed, .pgen, .vcf, .vcf.gz or .bcf")


def _calls_of_prefix(path: Path) -> Path | None:
    # Unlike Path.is_file, this does not raise for a folder that may not be read.
    return None if os.path.isfile(path) else _existing(str(path), (".bed", ".pgen"))  # noqa: PTH113


def _existing(prefix: str, endings: tuple[str, ...]) -> Path | None:
    names = (prefix + spelling for ending in endings for spelling in (ending, ending.upper()))
    return next(map(Path, filter(os.path.isfile, names)), None)


def _companion(path: Path, prefix: str, endings: tuple[str, ...]) -> Path:
    found = _existing(prefix, endings)
    if found is None:
        raise InputError(
            f"{path} needs {prefix}{endings[0]} beside it, which does not exist; "
            "keep PLINK's three files together, uncompressed and under one name"
        )
    if found.suffix.lower() == ".zst":
        raise InputError(
            f"{found} is compressed; unpack it first: "
            f"plink2 --zst-decompress {found} {found.with_suffix('')}"
        )
    return found
