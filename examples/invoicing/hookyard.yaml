lifecycle:
  secret: ${HOOK_SECRET:only-for-development}
  baseUrl: ${HOOKS_URL:http://127.0.0.1:8081}

entities:
  Invoice:
    protectedFields: [totalCents, lines]
    hooks:
      AllowAddress: { type: guard, url: "http://hooks/allow-address" }
      NormalisePhone: { type: mutate, url: "http://hooks/normalise-phone", writable: [phone] }
      CheckTotal: { type: validate, url: "http://hooks/check-total" }
      SendReceipt: { type: trigger, url: "http://hooks/send-receipt" }
