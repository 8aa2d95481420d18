-- The split that a target date falls in. With no last training date, it is validation.
create or replace macro _split(target_date, last_training_date) as
if(target_date <= last_training_date, 'training', 'validation');
