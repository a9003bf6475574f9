/* The SDK's headers include this file. An application with its own puts that first on the path. */
