services:
  db:
    image: postgres:16
    environment:
      POSTGRES_DB: accounts
      POSTGRES_PASSWORD: ${DB_PASSWORD}
