"""The playlist for HTTP Live Streaming, by RFC 8216."""

import math

from obvc.api.fragment_plan import Fragment
from obvc.media.outputs.packaging import FMP4, Packaging


def hls_playlist(plan: list[Fragment], packaging: Packaging) -> str:
    """Returns the playlist. A discontinuity follows each lost fragment, and each pause that is left out."""
    has_map = packaging is FMP4
    lines = [
        "#EXTM3U",
        f"#EXT-X-VERSION:{6 if has_map else 3}",
        "#EXT-X-PLAYLIST-TYPE:VOD",
        "#EXT-X-INDEPENDENT-SEGMENTS",
        f"#EXT-X-TARGETDURATION:{math.ceil(max(each.end - each.start for each in plan))}",
    ]
    if has_map:
        lines.append('#EXT-X-MAP:URI="pieces/init.mp4"')
    for index, fragment in enumerate(plan):
        if index and (plan[index - 1].is_lost or plan[index - 1].end != fragment.start):
            lines.append("#EXT-X-DISCONTINUITY")
        if fragment.is_lost:
            lines.append("#EXT-X-GAP")  # from the RFC's second edition; older players ask, and get an error
        lines.append(f"#EXTINF:{float(fragment.end - fragment.start):.6f},")
        lines.append(f"pieces/{index}.{packaging.suffix}")
    return "\n".join([*lines, "#EXT-X-ENDLIST", ""])
