"""The largest extraction within limits, or the least harmful split of a demand."""
