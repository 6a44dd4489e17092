"""The institutions of this paper, as parts and presets that any scenario can use."""
