"""The stability of a discrete-time map: where it rests, when it cycles, whether it is chaotic."""
