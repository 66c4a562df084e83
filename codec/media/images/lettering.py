"""Text as a picture."""

from functools import cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont


@cache
def font_for(height: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(0.75 * height)


def lettering(text: str, height: int) -> np.ndarray:
    """Returns one line of white on black, as grey bytes. Both sides are even if the height is."""
    font = font_for(height)
    margin = height // 4
    width = 2 * (margin + round(font.getlength(text) / 2))
    image = Image.new("L", (width, height))
    ImageDraw.Draw(image).text((margin, height / 2), text, 255, font, anchor="lm")
    return np.asarray(image)
