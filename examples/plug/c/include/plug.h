/* What each module of the smart plug offers the others. */
#ifndef PLUG_H
#define PLUG_H

#include "c_types.h"

#define LONGEST_NAME 30

struct settings {
    uint8 on;
    char name[LONGEST_NAME + 1]; /* Padded with NULs. */
};

/* user_main.c */
extern uint32 settings_sector;

/* settings.c */
void settings_load(struct settings *settings);
bool settings_save(const struct settings *settings);

/* plug.c */
void plug_start(void);
const struct settings *plug_settings(void);
bool plug_switch(bool on);
bool plug_rename(const char *name, uint8 length);

/* button.c, discovery.c, server.c */
void button_start(void);
void discovery_start(void);
void server_start(void);

#endif
