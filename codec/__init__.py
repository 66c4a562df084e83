"""obvc, an object-based video codec. The names below are the whole public API; docs/api.md describes them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from obvc.bitstream.errors import FormatError, ObvcError, OptionError
from obvc.imageio_hook import register_with_imageio

if TYPE_CHECKING:
    from obvc.api.analysing import find_masks, panoramas
    from obvc.api.cutting import cut
    from obvc.api.encoding import Encoder, encode
    from obvc.api.export import export
    from obvc.api.extraction import extract
    from obvc.api.finding import find
    from obvc.api.labelling import label
    from obvc.api.reader import Track, Video, Warp, decode, open
    from obvc.api.recovery import recover
    from obvc.api.thinning import thin
    from obvc.api.trailing import trails
    from obvc.reports.reporting import report
    from obvc.web.publishing import publish
    from obvc.web.server import play

__version__ = "2.0.0"
__all__ = [
    "Encoder",
    "FormatError",
    "ObvcError",
    "OptionError",
    "Track",
    "Video",
    "Warp",
    "cut",
    "decode",
    "encode",
    "export",
    "extract",
    "find",
    "find_masks",
    "label",
    "open",
    "panoramas",
    "play",
    "publish",
    "recover",
    "report",
    "thin",
    "trails",
]

# Imported on first use, so that decoding never loads the analysis libraries.
_HOMES = {
    "Encoder": ".api.encoding",
    "cut": ".api.cutting",
    "encode": ".api.encoding",
    "export": ".api.export",
    "extract": ".api.extraction",
    "find": ".api.finding",
    "find_masks": ".api.analysing",
    "label": ".api.labelling",
    "panoramas": ".api.analysing",
    "play": ".web.server",
    "publish": ".web.publishing",
    "recover": ".api.recovery",
    "report": ".reports.reporting",
    "thin": ".api.thinning",
    "trails": ".api.trailing",
}

register_with_imageio()


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'obvc' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, ".api.reader"), __name__), name)
