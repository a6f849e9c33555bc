CREATE TABLE payments (
    id       bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    order_id text NOT NULL,
    amount   numeric NOT NULL CHECK (amount > 0)
);

-- The row and the event commit together, or neither does.
CREATE PROCEDURE pay(order_id text, amount numeric) LANGUAGE plpgsql AS $$
DECLARE
    payment bigint;
BEGIN
    INSERT INTO payments (order_id, amount) VALUES (pay.order_id, pay.amount) RETURNING id INTO payment;
    PERFORM processord.publish('payments', 'payment-received', order_id,
        jsonb_build_object('payment', payment, 'amount', amount));
END $$;
