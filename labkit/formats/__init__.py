"""Users' files and other programs' formats, in and out."""

from labkit.formats.files import FilePath, is_file, read_text, replacing, write_atomically
from labkit.formats.kits import built_in_kits, load_kit
from labkit.formats.networks import read_network
from labkit.formats.settings import read_toml, read_yaml
from labkit.formats.touchstone import check_extension, write_touchstone

__all__ = [
    "FilePath",
    "built_in_kits",
    "check_extension",
    "is_file",
    "load_kit",
    "read_network",
    "read_text",
    "read_toml",
    "read_yaml",
    "replacing",
    "write_atomically",
    "write_touchstone",
]
