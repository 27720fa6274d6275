require('./redirect')(__dirname);
