"""A simulated scene that is fitted once, so that its screen can be recovered in several ways."""

from sarscint import Assumptions
from sarscint.sar.area.tile import MapSettings, study_tile
from sarscint.sar.correction import recovery
from sarscint.sar.correction.patches import blend
from sarscint.sar.correction.pooling import LayerUnderSky, TileSky, pool
from sarscint.sar.correction.removal import LocalSky, remove, screen_region
from sarscint.sar.image.layer import Layer


class Fitted:
    """A simulated scene as one tile, with the frame that its stripes give, if it has any."""

    def __init__(self, made):
        header = made.acquisition
        self.made, self.window = made, (range(header.lines), range(header.samples))
        self.scene = LayerUnderSky(Layer.from_array(made.pixels, header), 0.0, Assumptions())
        study = study_tile(self.scene.layer, self.window, MapSettings())
        self.row, self.sky, self.frame = study.row, None, None
        if study.fit and study.fit.straight:
            self.sky = TileSky(self.window, study.fit.stripes, study.fit.evidence)
            self.frame = pool(self.scene, [self.sky], 1)

    def recovered(self, frame=None):
        is_jammed = self.row.interference_db is not None
        return recovery.recover(
            self.scene, frame or self.frame, self.sky, has_interference=is_jammed
        )

    def corrected(self, patches, frame=None, window=None, layer=None, untouched=()):
        frame, window, layer = frame or self.frame, window or self.window, layer or self.scene.layer
        region = screen_region(frame, layer, window)
        phases = blend(patches, region, len(frame.screens))
        own = LocalSky(frame=frame, region=region, phases=phases, untouched=untouched)
        return remove(own, layer, window)
