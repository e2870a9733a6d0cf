"""Placing things by hand: the Place tool and the brush."""
