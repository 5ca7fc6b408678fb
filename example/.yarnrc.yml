nodeLinker: pnp
enableGlobalCache: false
enableTelemetry: false
