import { type Command, Option } from 'commander';
import { dateOrders, timeUnits } from '../tools/import/options.ts';

export function addReadOptions(command: Command): Command {
  return command
    .option('--swiper <column>', 'who swiped: a column name, or its number from 1')
    .option('--swipee <column>', 'who was swiped on')
    .option('--liked <column>', 'like or pass: a word, or a number (above 0 is a like)')
    .option('--time <column>', 'when; "none" ignores the times')
    .option('--event-id <column>', 'the id of the event; "none" ignores the ids')
    .addOption(new Option('--all-likes', 'every row is a like').conflicts('liked'))
    .option('--header', 'the first row names the columns')
    .option('--no-header', 'the first row is a swipe')
    .option('--delimiter <character>', 'what separates cells: one character, "tab" or "space"')
    .option('--encoding <name>', 'the encoding of a file with no byte-order mark, such as shift_jis')
    .addOption(new Option('--date-order <order>', 'how to read dates such as 01/02/2024').choices(dateOrders))
    .addOption(new Option('--time-unit <unit>', 'the unit of times that are numbers').choices(timeUnits))
    .option('--literal-ids', 'take ids such as 11.0, NA or 1E+5 as they are written');
}
