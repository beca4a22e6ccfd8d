"""Deleting raw samples, for erasure and retention: the only way that any leave the store."""

import numpy as np
from django.db import transaction

from ingest import wire
from ingest.models import Archive, Block, Mark
from ingest.models.samples import PLACED_END_US, PLACED_START_US
from ingest.store.archives import restore
from ingest.store.blocks import add_archive, lock_kit
from ingest.store.packing import PackedBlock, pack, unpack
from ingest.times import SECOND_US, from_us


def erase_span(kit_id: int, start_us: int, end_us: int) -> None:
    """Delete all that a kit recorded in a span: samples, held or not, and marks."""
    with transaction.atomic():
        erase_samples(kit_id, start_us, end_us)
        erase_marks(kit_id, start_us, end_us)


def erase_marks(kit_id: int, start_us: int, end_us: int) -> None:
    Mark.objects.filter(kit_id=kit_id, at__gte=from_us(start_us), at__lt=from_us(end_us)).delete()


def erase_samples(kit_id: int, start_us: int, end_us: int, held_too: bool = True) -> None:
    """Delete a span's samples. A block that reaches outside it keeps the rest: that may be someone else's.

    Held blocks count by their suggested times. Nights are left as they are.
    """
    with transaction.atomic():
        lock_kit(kit_id)
        blocks = Block.objects.filter(kit_id=kit_id).alias(first_us=PLACED_START_US, last_us=PLACED_END_US)
        blocks = blocks if held_too else blocks.filter(held=False)
        blocks.filter(first_us__gte=start_us, last_us__lt=end_us).delete()
        for row in blocks.filter(first_us__lt=end_us, last_us__gte=start_us):
            block = PackedBlock(row.module, row.summary, row.start_us, row.end_us, row.digest, bytes(row.data))
            row.delete()
            if rest := _outside(block, start_us - row.shift_us, end_us - row.shift_us):
                kept = Block(kit_id=kit_id, shift_us=row.shift_us, held=row.held, received_at=row.received_at)
                kept.suggested_us, kept.settled = row.suggested_us, row.settled
                for name, value in rest._asdict().items():
                    setattr(kept, name, value)
                Block.objects.bulk_create([kept], ignore_conflicts=True)
        archives = Archive.objects.filter(kit_id=kit_id, start_us__lt=end_us, end_us__gte=start_us)
        archives.filter(start_us__gte=start_us, end_us__lt=end_us).delete()
        for archive in archives.all():
            stamps_us = (start_us - archive.shift_us, end_us - archive.shift_us)
            remains = (_outside(block, *stamps_us) for block in restore(bytes(archive.data)))
            add_archive(kit_id, filter(None, remains), archive.shift_us, archive.received_at)
            archive.delete()


def _outside(block: PackedBlock, start_us: int, end_us: int) -> PackedBlock | None:
    if block.end_us < start_us or block.start_us >= end_us:
        return block
    samples = unpack([block.data])
    keep = (samples.times_us < start_us) | (samples.times_us >= end_us)
    if not keep.any():
        return None
    times_us = samples.times_us[keep]
    origin_us = int(np.min(times_us))
    rest = wire.Block(
        block.module,
        from_us(origin_us),
        offsets_s=((times_us - origin_us) / SECOND_US).tolist(),
        samples={name: values[keep].tolist() for name, values in samples.channels.items()},
        profile="summary" if block.summary else "raw",
    )
    return pack([rest])[0]
