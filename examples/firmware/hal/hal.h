/* Stands in for the vendor's header on the twin. It has only what main.c uses, written over
 * backlight_mcu.h. The build for the part takes the vendor's own header instead.
 */
#include <backlight_mcu.h>

enum { GPIOA = 0, GPIOB = 16 }; /* the first pin of each port */
enum { GPIO_PIN_0 = 1, GPIO_PIN_1 = 2 };
enum { GPIO_MODE_INPUT = MCU_INPUT, GPIO_MODE_OUTPUT_PP = MCU_OUTPUT };
enum { TIM1 = 1, TIM_CHANNEL_1 = 0, TIM1_CH1_PIN = GPIOA + 8 };

typedef struct { unsigned Pin; int Mode; } GPIO_InitTypeDef;
typedef struct { unsigned Channel; } ADC_HandleTypeDef;
typedef struct {
    unsigned Instance;
    struct { uint32_t Prescaler, Period; } Init;
} TIM_HandleTypeDef;

#define PIN(port, mask) ((port) + (unsigned)__builtin_ctz(mask))
#define HAL_Delay mcu_delay_ms
#define HAL_GPIO_Init(port, init) mcu_pin_mode(PIN(port, (init)->Pin), (init)->Mode)
#define HAL_GPIO_WritePin(port, mask, level) mcu_pin_write(PIN(port, mask), level)
#define HAL_ADC_GetValue(adc) mcu_adc_read(GPIOA + (adc)->Channel)
#define __HAL_TIM_SET_COMPARE(tim, channel, x) mcu_timer_set_compare((tim)->Instance, channel, x)

void HAL_TIM_PeriodElapsedCallback(TIM_HandleTypeDef *htim);

static TIM_HandleTypeDef *interrupting;
static void on_update(void) { HAL_TIM_PeriodElapsedCallback(interrupting); }

static void HAL_TIM_PWM_Start(TIM_HandleTypeDef *htim, unsigned channel)
{
    mcu_timer_start(htim->Instance, htim->Init.Prescaler + 1, htim->Init.Period, MCU_PRELOAD_COMPARE);
    mcu_timer_output(htim->Instance, channel, TIM1_CH1_PIN, 0);
}

static void HAL_TIM_Base_Start_IT(TIM_HandleTypeDef *htim)
{
    interrupting = htim;
    mcu_timer_interrupt(htim->Instance, on_update);
}
