"""Which detections are one body: seeds from pairs of tracklets, grown night by night, and proved by a fit."""
