"""The compiled physics: the shell's growth, and the particles' light."""
