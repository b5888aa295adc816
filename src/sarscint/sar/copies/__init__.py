"""Write a copy of a product, in its own format, in which some of the pixels are replaced."""

from sarscint.sar.copies.product_copy import (
    ProductCopy,
    copy_bytes,
    copy_name,
    finished_copy,
    missing_bytes,
    open_copy,
)

__all__ = ["ProductCopy", "copy_bytes", "copy_name", "finished_copy", "missing_bytes", "open_copy"]
