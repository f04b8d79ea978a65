import fc from 'fast-check';

// The developer's own settings must not steer a test, or send its data anywhere.
for (const name of Object.keys(process.env)) {
  if (
    /^(OTEL_|DD_|AWS_|ECS_|K_SERVICE|KUBERNETES_|VERCEL|TERCET_(?!TEST_)|TRACE(PARENT|STATE)$|BAGGAGE$|(HTTPS?|NO)_PROXY$|NO_COLOR$|FORCE_COLOR$)/i.test(
      name,
    )
  ) {
    // The package test still needs the way to the registry.
    if (/PROXY/i.test(name)) process.env[`TERCET_TEST_${name}`] = process.env[name];
    delete process.env[name];
  }
}

fc.configureGlobal({ seed: 20_261_220, numRuns: 200 });
