"""The world: rigid bodies, soft bodies, skinning."""
