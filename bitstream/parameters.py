"""The parameter chunk: what the segments of one group share, beside their sprites."""

from dataclasses import dataclass

from . import limits
from ._coder import Coder
from .background import Overlay, get_overlays, put_overlays
from .errors import check
from .header import Header
from .restoration import Restoration, read_restoration, write_restoration
from .units import read_units, write_units
from .wire import Cursor, blob, numbers


@dataclass(frozen=True, eq=False)
class Parameters:
    """A restoration filter, overlays, and the units that every layer starts with."""

    id: int
    restoration: Restoration | None = None
    overlays: tuple[Overlay, ...] = ()
    shared: tuple[bytes, ...] = ()  # parameter sets, and pictures of the lead
    examples: tuple[bytes, ...] = ()  # heads of typical units, which make those of each layer cheaper

    @property
    def units(self) -> tuple[bytes, ...]:
        return self.shared + self.examples


def write_parameters(parameters: Parameters) -> bytes:
    overlays = Coder()
    if parameters.overlays:
        put_overlays(overlays, parameters.overlays)
    data = blob(numbers(parameters.id)) + blob(write_restoration(parameters.restoration)) + blob(overlays.finish())
    return data + numbers(len(parameters.shared)) + write_units(parameters.units)


def parameters_id(head: bytes) -> int:
    """Reads the chunk header."""
    return Cursor(head).number()


def read_parameters(content: bytes, header: Header) -> Parameters:
    cursor = Cursor(content)
    name = parameters_id(cursor.blob())
    restoration = read_restoration(cursor.blob())
    data = cursor.blob()
    overlays = get_overlays(Coder(data), header.width, header.height) if data else ()
    shared = cursor.number("count of shared units", 0, limits.SHARED_UNITS)
    units = read_units(cursor.rest(), limits.PARAMETER_UNITS)
    check(shared <= len(units), "shared units are missing")
    return Parameters(name, restoration, overlays, units[:shared], units[shared:])
