"""Blocks, filters, boxes and robust statistics: arrays in, arrays out."""
