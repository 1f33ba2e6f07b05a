"""The kernels' loops in Thumb code, on the float routines of the RP2040's boot ROM. `kernels_rp2040` calls them.

Each takes three arrays, kept in r4 to r6, and a job in r7. A job is an array of words: the addresses of the ROM's add,
subtract, multiply and integer-to-float at bytes 0 to 12, then counts and strides, which a loop may use up.
`data(2, 0x4790)` is `blx r2`, which this assembler lacks. A routine takes r0 and r1, answers in r0 and spoils r1 to r3.
"""

# ruff: noqa: F821, ANN001, ANN201
# mypy: ignore-errors
import micropython


@micropython.asm_thumb
def multiply_add(r0, r1, r2, r3):
    # r4[i] = r5[i] r6[i], plus r4[i] if job[28]. job[16] is the count; job[20] and job[24] the strides of r4 and r6.
    mov(r4, r0)
    mov(r5, r1)
    mov(r6, r2)
    mov(r7, r3)
    label(ITEM)
    ldr(r0, [r5, 0])
    ldr(r1, [r6, 0])
    ldr(r2, [r7, 8])
    data(2, 0x4790)  # multiply
    ldr(r1, [r7, 28])
    cmp(r1, 0)
    beq(STORE)
    ldr(r1, [r4, 0])
    ldr(r2, [r7, 0])
    data(2, 0x4790)  # add
    label(STORE)
    str(r0, [r4, 0])
    ldr(r0, [r7, 20])
    add(r4, r4, r0)
    add(r5, 4)
    ldr(r0, [r7, 24])
    add(r6, r6, r0)
    ldr(r0, [r7, 16])
    sub(r0, 1)
    str(r0, [r7, 16])
    bgt(ITEM)


@micropython.asm_thumb
def mix(r0, r1, r2, r3):
    # r4 = the sum of job[16] runs of r5, weighted by r6. job[20] is r4's size in bytes, and job[24] a run's stride.
    # If job[28] points at their starts, the runs are of 16-bit codes; else they are of floats, and lie end to end.
    mov(r4, r0)
    mov(r5, r1)
    mov(r6, r2)
    mov(r7, r3)
    ldr(r1, [r7, 20])
    add(r1, r1, r4)
    str(r1, [r7, 32])  # the end of r4
    mov(r2, 0)
    label(CLEAR)
    str(r2, [r0, 0])
    add(r0, 4)
    cmp(r0, r1)
    bne(CLEAR)
    label(RUN)
    push({r4, r5})
    ldr(r0, [r7, 28])
    cmp(r0, 0)
    beq(WEIGH)
    ldr(r1, [r0, 0])
    add(r0, 4)
    str(r0, [r7, 28])
    add(r5, r5, r1)
    add(r5, r5, r1)
    label(WEIGH)
    ldr(r0, [r6, 0])
    add(r0, r0, r0)  # drops the sign
    beq(NEXT)
    label(ITEM)
    ldr(r0, [r7, 28])
    cmp(r0, 0)
    beq(FLOAT)
    ldrh(r0, [r5, 0])
    ldr(r2, [r7, 12])
    data(2, 0x4790)  # to float
    b(TAKE)
    label(FLOAT)
    ldr(r0, [r5, 0])
    label(TAKE)
    ldr(r1, [r6, 0])
    ldr(r2, [r7, 8])
    data(2, 0x4790)  # multiply
    ldr(r1, [r4, 0])
    ldr(r2, [r7, 0])
    data(2, 0x4790)  # add
    str(r0, [r4, 0])
    ldr(r0, [r7, 24])
    add(r5, r5, r0)
    add(r4, 4)
    ldr(r0, [r7, 32])
    cmp(r4, r0)
    bne(ITEM)
    label(NEXT)
    pop({r4, r5})
    add(r6, 4)
    ldr(r0, [r7, 28])
    cmp(r0, 0)
    bne(COUNT)
    ldr(r0, [r7, 20])
    add(r5, r5, r0)
    label(COUNT)
    ldr(r0, [r7, 16])
    sub(r0, 1)
    str(r0, [r7, 16])
    bgt(RUN)


@micropython.asm_thumb
def outer(r0, r1, r2, r3):
    # r4 += r6[0] r5 r5', along each row from its diagonal, and down its column. job[16] is the size, job[20] in bytes.
    mov(r4, r0)
    mov(r5, r1)
    mov(r6, r2)
    mov(r7, r3)
    label(ROW)
    ldr(r0, [r6, 0])
    ldr(r1, [r5, 0])
    ldr(r2, [r7, 8])
    data(2, 0x4790)  # multiply
    str(r0, [r7, 24])  # the row's weight
    ldr(r0, [r7, 16])
    str(r0, [r7, 28])  # the items left in it
    push({r4, r5, r6})
    mov(r6, r4)
    label(ITEM)
    ldr(r0, [r7, 24])
    ldr(r1, [r5, 0])
    ldr(r2, [r7, 8])
    data(2, 0x4790)  # multiply
    ldr(r1, [r4, 0])
    ldr(r2, [r7, 0])
    data(2, 0x4790)  # add
    str(r0, [r4, 0])
    str(r0, [r6, 0])
    add(r4, 4)
    add(r5, 4)
    ldr(r0, [r7, 20])
    add(r6, r6, r0)
    ldr(r0, [r7, 28])
    sub(r0, 1)
    str(r0, [r7, 28])
    bgt(ITEM)
    pop({r4, r5, r6})
    ldr(r0, [r7, 20])
    add(r4, r4, r0)
    add(r4, 4)
    add(r5, 4)
    ldr(r0, [r7, 16])
    sub(r0, 1)
    str(r0, [r7, 16])
    bgt(ROW)


@micropython.asm_thumb
def lag(r0, r1, r2, r3):
    # r4 += r6 (r5 - r4), and the array that job[20] points at += r4. job[16] is the count.
    mov(r4, r0)
    mov(r5, r1)
    mov(r6, r2)
    mov(r7, r3)
    label(ITEM)
    ldr(r0, [r5, 0])
    ldr(r1, [r4, 0])
    ldr(r2, [r7, 4])
    data(2, 0x4790)  # subtract
    ldr(r1, [r6, 0])
    ldr(r2, [r7, 8])
    data(2, 0x4790)  # multiply
    ldr(r1, [r4, 0])
    ldr(r2, [r7, 0])
    data(2, 0x4790)  # add
    str(r0, [r4, 0])
    ldr(r1, [r7, 20])
    ldr(r1, [r1, 0])
    ldr(r2, [r7, 0])
    data(2, 0x4790)  # add
    ldr(r1, [r7, 20])
    str(r0, [r1, 0])
    add(r1, 4)
    str(r1, [r7, 20])
    add(r4, 4)
    add(r5, 4)
    add(r6, 4)
    ldr(r0, [r7, 16])
    sub(r0, 1)
    str(r0, [r7, 16])
    bgt(ITEM)


@micropython.asm_thumb
def cross(r0, r1, r2, r3):
    # Row and column r3 of the matrix r0 = r1, whose size is r2.
    mov(r4, 4)
    mul(r3, r4)
    mul(r4, r2)
    add(r5, r0, r3)
    mul(r3, r2)
    add(r0, r0, r3)
    label(ITEM)
    ldr(r3, [r1, 0])
    str(r3, [r0, 0])
    str(r3, [r5, 0])
    add(r0, 4)
    add(r1, 4)
    add(r5, r5, r4)
    sub(r2, 1)
    bgt(ITEM)
