/* Knows nothing of the chip, and so marks nothing for flash. */

int portable_sum(int a, int b) {
    return a + b;
}
