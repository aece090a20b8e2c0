"""Derivatives: by the adjoint method, and by the parameter-shift rule."""
