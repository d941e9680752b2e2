# SPDX-License-Identifier: GPL-2.0
# Copies the second sector of the boot disk to the third, through the BIOS, and
# returns to the firmware.

	.set	ORIGIN, 0x7c00

	.code16
start:	xor	%ax, %ax
	mov	%ax, %ds
	mov	$ORIGIN + packet - start, %si
	mov	$0x4200, %ax		# extended read; the BIOS left the drive in %dl
	int	$0x13
	jc	leave
	incb	8(%si)
	mov	$0x4300, %ax		# extended write
	int	$0x13
leave:	int	$0x18

packet:	.word	16, 1			# its size, and the number of sectors
	.word	ORIGIN + 512, 0		# the buffer
	.quad	1			# the LBA

	.org	510
	.word	0xaa55
