"""The files of actigraphs, heart-rate straps and oximeters. `readers.py` lists them."""
