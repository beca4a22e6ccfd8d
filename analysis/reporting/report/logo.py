"""A clinic's logo, made safe and small for the head of its reports."""

import io

from PIL import Image, ImageChops, ImageOps

from analysis.errors import InputError

LARGEST_FILE_MB = 5
MOST_PIXELS = 25_000_000
PRINTED_PIXELS = (750, 250)  # over 300 an inch on paper
_FORMATS = ("PNG", "JPEG", "WEBP", "GIF")
_TOO_MANY_PIXELS = f"The picture has over {MOST_PIXELS // 10**6} million pixels. Save a smaller copy."


def logo_png(file: bytes) -> bytes:
    """Upright, on white and without its margins. Only the pixels are kept: nothing else in the file is passed on."""
    if len(file) > LARGEST_FILE_MB * 1024**2:
        raise InputError(f"The file is over {LARGEST_FILE_MB} MB. Save a smaller copy.")
    picture = _on_white(_opened(file))
    if (inked := ImageChops.invert(picture).getbbox()) is None:
        raise InputError("The picture would be blank on white paper. Choose a dark version of the logo.")
    picture = picture.crop(inked)
    picture.thumbnail(PRINTED_PIXELS, Image.Resampling.LANCZOS)
    picture.save(png := io.BytesIO(), "PNG")
    return png.getvalue()


def _opened(file: bytes) -> Image.Image:
    try:
        picture = Image.open(io.BytesIO(file), formats=_FORMATS)
        if picture.width * picture.height <= MOST_PIXELS:
            return ImageOps.exif_transpose(picture)
    except Image.DecompressionBombError:
        pass
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError("That is not a whole PNG, JPEG, WebP or GIF picture. Save the logo as PNG.") from error
    raise InputError(_TOO_MANY_PIXELS)


def _on_white(picture: Image.Image) -> Image.Image:
    if picture.mode == "I;16":  # converting would clip it to white
        picture = picture.point(lambda grey: grey / 256)
    picture, paper = picture.convert("RGBA"), Image.new("RGB", picture.size, "white")
    paper.paste(picture, mask=picture)
    return paper
