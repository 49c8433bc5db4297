/* The MPS2's memory. To see whether the program fits a smaller part, link with -Wl,--defsym=RAM_BYTES=512K,
 * --defsym=FLASH_BYTES=1M. The stack comes first, so that one which overflows faults and spoils nothing. */
ENTRY(on_reset)
MEMORY {
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = DEFINED(FLASH_BYTES) ? FLASH_BYTES : 4M
    RAM (rw) : ORIGIN = 0x60000000, LENGTH = DEFINED(RAM_BYTES) ? RAM_BYTES : 16M
}
SECTIONS {
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    .ARM.exidx : { *(.ARM.extab*) *(.ARM.exidx*) } > FLASH
    .stack (NOLOAD) : { . += STACK_BYTES; . = ALIGN(8); stack_top = .; } > RAM
    .data : { data_start = .; *(.data*) . = ALIGN(8); data_end = .; } > RAM AT > FLASH
    data_image = LOADADDR(.data);
    .bss (NOLOAD) : { bss_start = .; *(.bss*) *(COMMON) . = ALIGN(8); bss_end = .; } > RAM AT > RAM
    end = .;
}
