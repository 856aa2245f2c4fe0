SET SESSION lock_wait_timeout = 5;

ALTER TABLE invoices ADD COLUMN due_on DATE NULL;

ALTER TABLE invoices ADD INDEX invoices_status_due_on (status, due_on);
