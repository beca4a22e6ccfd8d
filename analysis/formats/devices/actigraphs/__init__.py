"""The files of actigraphs: counts by the epoch, or raw acceleration."""
