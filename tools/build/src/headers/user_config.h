/* The SDK's headers include this file. An application's own comes first on the path. */
