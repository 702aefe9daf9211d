"""Small tools that know nothing of taxis: arrays, units, files, notes and limits."""
