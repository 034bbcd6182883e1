"""Many objects: batches, the workers that run them, and the journal that lets a run go on."""
