"""Ways of saving the same sky differently."""

import numpy as np
from astropy.io import fits
from astropy.wcs import WCS
from scipy import ndimage

HOST = (150, 2)
BEAM_CARDS = ("BMAJ", "BMIN", "BPA", "BUNIT", "FREQ")


def regridded(path, host, *, scale=1.0, rotation=0.0, mirror=False, frame=("RA---TAN", "DEC--TAN"), centre=None):
    """The image of a FITS file on other pixels, with its beam and unit. The beam must be round if the frame changes."""
    data, header = fits.getdata(path, header=True)
    old = WCS(header, naxis=2)
    step, side = abs(header["CDELT2"]) * scale, int(1.42 * max(data.shape) / scale)
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    new = WCS(naxis=2)
    new.wcs.ctype, new.wcs.crval, new.wcs.crpix = frame, centre or host, [side / 2 + 0.3, side / 2 + 0.6]
    new.wcs.cd = np.array([[cos, -sin], [sin, cos]]) @ np.diag([step if mirror else -step, step])
    x, y = old.world_to_pixel(new.pixel_to_world(*np.indices((side, side))[::-1]))
    hdu = fits.PrimaryHDU(ndimage.map_coordinates(data.squeeze().astype(float), [y, x], cval=np.nan), new.to_header())
    hdu.header.update({key: header[key] for key in BEAM_CARDS if key in header})
    return hdu
