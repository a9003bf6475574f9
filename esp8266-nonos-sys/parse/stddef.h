/* Stands in for the C library while bindgen reads the SDK, which uses nothing from it. */
