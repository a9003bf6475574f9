/* The link driver defines the memory regions iram, dram and flash before this line.
   An input section goes to the first pattern that matches it. */

ENTRY(call_user_start)
EXTERN(call_user_start)
EXTERN(_DebugExceptionVector _NMIExceptionVector _KernelExceptionVector)
EXTERN(_UserExceptionVector _DoubleExceptionVector)

SECTIONS
{
  .text :
  {
    _stext = .;
    _text_start = .;

    /* The SDK points VECBASE here, and the CPU fixes each vector's offset. MAX, because the
       entry code fits before the first vector only once ld has shortened it. */
    KEEP(*(.UserEnter.text))
    . = MAX(., 0x10); _first_vector = .; KEEP(*(.DebugExceptionVector.text))
    . = MAX(., 0x20); KEEP(*(.NMIExceptionVector.text))
    . = MAX(., 0x30); KEEP(*(.KernelExceptionVector.text))
    . = MAX(., 0x50); KEEP(*(.UserExceptionVector.text))
    . = MAX(., 0x70); _last_vector = .; KEEP(*(.DoubleExceptionVector.text))
    . = ALIGN(16);

    /* These archives mark their flash code, and may run the rest with the cache off. */
    */libmain.a:(.literal .text .literal.* .text.*)
    */libpp.a:(.literal .text .literal.* .text.*)
    */libphy.a:(.literal .text .literal.* .text.*)
    */libpwm.a:(.literal .text .literal.* .text.*)
    */libdriver.a:(.literal .text .literal.* .text.*)
    */libhal.a:(.literal .text .literal.* .text.*)
    */libairkiss.a:(.literal .text .literal.* .text.*)
    */liblwip_536.a:(.literal .text .literal.* .text.*)

    /* An application's C follows the same rule, and its interrupt handlers rely on that. */
    */libnonos_c_marked_*.a:(.literal .text .literal.* .text.*)

    /* In these, only the plain sections need IRAM. */
    */libat.a:(.literal .text)
    */libnet80211.a:(.literal .text)

    /* The arithmetic that the SDK calls, and the integer steps that an interrupt handler may. */
    */libgcc.a:_modsi3.o(.literal .text)
    */libgcc.a:_divsf3.o(.literal .text)
    */libgcc.a:_fixsfsi.o(.literal .text)
    */libgcc.a:_mulsi3.o(.literal .text)
    */libgcc.a:_?sh?di3.o(.literal .text)

    /* The link driver names those of the runtime's routines that a handler calls. */
    /* HANDLER_HELPERS */
    *(.iram.literal .iram.literal.* .iram.text .iram.text.*)
    /* esp8266-hal's #[ram]. Its start-up code comes along, and names these two. */
    *(.rwtext.literal .rwtext)
    PROVIDE(_rtc_bss_start = 0);
    PROVIDE(_rtc_bss_end = 0);
    *(.iram0.literal .iram0.literal.* .iram0.text .iram0.text.*)
    . = ALIGN(4);
    _text_end = .;
    _etext = .;
    /* Where the SDK starts its optional heap in IRAM. */
    _lit4_end = .;
  } > iram

  .data :
  {
    _data_start = .;
    *(.data .data.*)
    . = ALIGN(4);
    _data_end = .;
  } > dram

  /* C's constants are in RAM, because flash can be read only in whole words. The driver places Rust's. */
  .rodata : ALIGN(4)
  {
    _rodata_start = .;
    KEEP(*(.sdk.version))
    *(.rodata .rodata.*)
    . = ALIGN(4);
    _rodata_end = .;
  } > dram

  .bss (NOLOAD) : ALIGN(8)
  {
    /* Before what the SDK clears: nothing reads a stack before it writes it. */
    KEEP(*(.bss.__nonos_stack_bottom))
    __nonos_stack_top = .;
    _bss_start = .;
    *(.bss .bss.* COMMON)
    . = ALIGN(8);
    _bss_end = .;
    _heap_start = .;
  } > dram

  .irom0.text :
  {
    _irom0_text_start = .;
    *(.irom0.literal .irom0.literal.* .irom.literal .irom.literal.*
      .irom0.text .irom0.text.* .irom.text .irom.text.*
      .literal .literal.* .text .text.*)
    /* Near the C library, which is linked last. */
    *(.far.text)
    . = ALIGN(4);
    *(.irom.rodata .irom.rodata.*)
    . = ALIGN(4);
    _irom0_text_end = .;
  } > flash

  /DISCARD/ : { *(.eh_frame .note.GNU-stack) }
}

ASSERT(_first_vector == _text_start + 0x10 && _last_vector == _text_start + 0x70,
       "the exception vectors are misplaced: do not pass --no-relax")
ASSERT(_heap_start <= 0x3FFFC000 - 4096 || _heap_start > 0x3FFFC000,
       "statics and constants leave under 4 KiB of RAM for the heap, and the SDK cannot start")

/* The SDK's calls and interrupts are not checked, and get the last 1,536 bytes. */
__nonos_stack_limit = (DEFINED(__nonos_stack_bottom) ? __nonos_stack_bottom : 0x3FFFE000) + 1536;
