gates:
  payouts:
    hooks:
      - type: webhook
        name: approval
        url: ${APPROVAL_URL:http://127.0.0.1:8088/}
        secret: ${HOOK_SECRET}
